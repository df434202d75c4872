//! `survey`, on random 3-SAT and on small formulas.

use falcon_tests::runner::{Finished, Runner, finish};

const CPU: Runner = Runner::Cpu { threads: 2 };

fn run(runner: Runner, text: &str) -> Finished {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    finish(&mut runner.library("survey", file.path()), "")
}

/// An assignment that it prints must be right.
fn solves(runner: Runner, variables: i32, clauses: &[Vec<i32>]) -> bool {
    let rows =
        clauses.iter().map(|clause| clause.iter().map(|literal| format!("{literal} ")).collect::<String>() + "0\n");
    let finished = run(runner, &format!("c a test\np cnf {variables} {}\n{}", clauses.len(), rows.collect::<String>()));
    assert_eq!(finished.status, Some(0), "{finished:?}");
    let Some(values) = finished.stdout.strip_prefix("s SATISFIABLE\n") else {
        assert!(finished.stdout.ends_with("s UNKNOWN\n"), "{finished:?}");
        return false;
    };
    let values: Vec<i32> =
        values.split_whitespace().filter(|&word| word != "v").map(|word| word.parse().unwrap()).collect();
    assert!(values.iter().map(|value| value.abs()).eq((1..=variables).chain([0])));
    assert!(
        clauses
            .iter()
            .all(|clause| clause.iter().any(|&literal| values[literal.unsigned_abs() as usize - 1] == literal))
    );
    true
}

fn solves_random(runner: Runner, variables: i32, ratio: f64, seed: u64) -> bool {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut literal = || random.i32(1..=variables) * if random.bool() { 1 } else { -1 };
    let triples = std::iter::repeat_with(|| vec![literal(), literal(), literal()]);
    let distinct = triples.filter(|it| (0..3).all(|i| it[i].abs() != it[(i + 1) % 3].abs()));
    solves(runner, variables, &Vec::from_iter(distinct.take((ratio * f64::from(variables)) as usize)))
}

#[test]
fn random_formulas_are_solved_on_every_target() {
    assert!(solves_random(CPU, 3000, 4.15, 1));
    assert!(solves_random(Runner::Interpreter, 60, 3.8, 1));
    for runner in [Runner::Gpu { limits: "" }, Runner::Mpi { ranks: 2, threads: 1 }] {
        assert!(solves_random(runner, 300, 4.1, 2), "{runner:?}");
    }
}

#[test]
#[ignore = "takes minutes"]
fn at_full_size() {
    let solved = Vec::from_iter((1..=10).filter(|&seed| solves_random(CPU, 10_000, 4.2, seed)));
    println!("solved seeds {solved:?}");
    assert!(solved.len() > 5);
}

#[test]
fn small_formulas_and_faulty_files() {
    assert!(solves(CPU, 0, &[]) && solves(CPU, 4, &[vec![1], vec![-1, 2, 2], vec![3, -3], vec![-2, -4]]));
    assert!(!solves(CPU, 1, &[vec![1], vec![-1]]) && !solves(CPU, 2, &[vec![1, 2], vec![]]));
    assert!(!solves(CPU, 2, &[vec![1, 2], vec![-1, 2], vec![1, -2], vec![-1, -2]]));
    assert_eq!(run(CPU, "p cnf 2 2\r\n-1\r\n0 1 2 0\r\n%\r\n0\r\n").stdout, "s SATISFIABLE\nv -1 2 0\n");
    for (text, message) in [
        ("1 2 0", ":1: expected `p cnf VARIABLES CLAUSES`, found `1`"),
        ("p cnf 2 1\n1 3 0", ":2: expected one of the variables"),
        ("p cnf 2 1\n1 2", "does not end in 0"),
        ("p cnf 2 2\n1 2 0", "fewer clauses"),
        ("p cnf 2 1\n1 0 2 0", "more clauses"),
        ("", "is missing"),
    ] {
        let told = run(CPU, text);
        assert!(told.status == Some(1) && told.stderr.contains(message) && told.stdout.is_empty(), "{text}: {told:?}");
    }
}
