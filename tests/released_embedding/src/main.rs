//! Calls Falcon functions that build.rs has compiled.

mod routes {
    include!(concat!(env!("OUT_DIR"), "/routes.rs"));
}

mod triangles {
    include!(concat!(env!("OUT_DIR"), "/triangles.rs"));
}

use routes::{Error, Graph};

fn main() -> Result<(), Error> {
    let line = Graph::from_edges((0..100_000).map(|point| (point, point + 1, 2)))?;
    let fork = Graph::from_weighted_csr(&[0, 2, 3, 3], &[1, 2, 2], &[4, 9, 3])?;

    let (along_line, along_fork) = std::thread::scope(|scope| {
        let other = scope.spawn(|| routes::costs(&line, 0));
        let own = routes::costs(&fork, 0);
        (other.join().expect("a failure is a Result"), own)
    });
    println!("fork: {:?}", along_fork?);
    println!("line: {} points within 1000", routes::within(&line, &along_line?, 1000)?);

    let kite = petgraph::graph::UnGraph::<(), ()>::from_edges([(0, 1), (1, 2), (2, 0), (1, 3), (2, 3), (3, 4)]);
    println!("kite: {} triangles", triangles::triangles(&Graph::from_petgraph(&kite, |_| ())?)?);

    if let Err(error) = routes::costs(&fork, 7) {
        println!("refused: {error}");
    }
    Ok(())
}
