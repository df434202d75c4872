//! The `main.rs` of a crate that depends on `falconc shapes.fal --lib`.

#![deny(warnings)]

use shapes::{Error, Graph};

fn failure<T: std::fmt::Debug>(outcome: Result<T, Error>) -> String {
    outcome.unwrap_err().to_string()
}

fn values_cross_both_ways(graph: &Graph) -> Result<(), Error> {
    assert_eq!([shapes::count_calls(graph)?, shapes::count_calls(graph)?], [1, 1]);
    assert_eq!(shapes::degrees(graph)?, [2, 1, 0]);
    let found = shapes::extremes(graph)?;
    assert_eq!((found.value, found.around_least, found.around_most), (3, vec![4, 2, i32::MAX], vec![9, 2, 0]));
    assert_eq!(shapes::slopes(graph, &[0.0, 2.0, 9.0])?, [0.5, 1.0, 3.5]);

    let (mut found, mut histogram) = (vec![0], vec![10, 0, 0]);
    shapes::successors(graph, 1, &mut found)?;
    shapes::count_degrees(graph, &mut histogram)?;
    assert_eq!((found, histogram), (vec![0, 2], vec![11, 1, 1]));

    let finer = shapes::subdivide(graph, 5)?;
    assert_eq!(Vec::from_iter(finer.edges()), [(0, 1), (0, 3), (1, 2), (3, 2)]);
    assert_eq!((finer.weights::<i32>()?, graph.edge_count()), (vec![4, 4, 2, 5], 3));
    assert_eq!(shapes::shared_edges(graph, &finer)?, 2);
    Ok(())
}

fn faults_are_errors(graph: &Graph) -> Result<(), Error> {
    assert_eq!(shapes::match_(graph, -1), Err(Error::Exit(3)));
    assert_eq!(failure(shapes::match_(graph, 1)), "shapes.fal:59: division by zero");
    assert_eq!(shapes::match_(graph, 3), Ok(-22));
    for (told, expected) in [
        (failure(shapes::slopes(graph, &[1.0])), "`height` has 1 values, but needs 3"),
        (failure(shapes::successors(graph, 3, &mut Vec::new())), "point 3 is out of range"),
        (failure(shapes::count_degrees(graph, &mut vec![0])), "out of range"),
        (failure(shapes::extremes(&Graph::from_edges([(0, 1, 2.5)])?)), "2.5"),
        (failure(Graph::directed(2, [(0, 2)])), "point 2"),
        (failure(Graph::from_edges([(0, -1)])), "point -1"),
        (failure(Graph::from_edges([(0, u64::MAX)])), "at most"),
        (failure(Graph::from_csr(&[0, 2, 1], &[0])), "offsets must rise"),
    ] {
        assert!(told.contains(expected), "{told}");
    }
    Ok(())
}

fn main() -> Result<(), Error> {
    let graph = Graph::from_edges([(1, 2, 2), (0, 2, 9), (0, 1, 4)])?;
    assert_eq!(shapes::degrees(&Graph::undirected(3, [(0, 1), (1, 1)])?)?, [1, 2, 0]);
    assert_eq!(shapes::degrees(&Graph::default())?, []);
    // One thread's failures must not reach the other.
    std::thread::scope(|scope| {
        scope.spawn(|| (0..200).try_for_each(|_| faults_are_errors(&graph)).unwrap());
        (0..200).try_for_each(|_| values_cross_both_ways(&graph))
    })?;
    println!("all hold");
    Ok(())
}
