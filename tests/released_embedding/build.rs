fn main() -> Result<(), falconc::build::Error> {
    falconc::build::library("src/routes.fal")?;
    falconc::build::library("std:triangles")?;
    Ok(())
}
