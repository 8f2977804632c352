//! Pareto fronts. Less is better, and every figure is a positive number.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use itertools::Itertools;

/// The indices of the points that no other beats: none is at most as large in every figure and
/// smaller in one. They come in rising order of the first figure.
pub fn pareto(points: impl IntoIterator<Item = [f64; 3]>) -> Vec<usize> {
    // Positive floats order as their bits do.
    let sorted = points.into_iter().map(|point| point.map(f64::to_bits)).zip(0..).sorted();
    // The front of the second and third figures so far: as one rises, the other falls.
    let mut stairs = BTreeMap::<u64, u64>::new();
    let mut front = Vec::new();
    let mut last = None;
    for (point @ [_, y, z], index) in sorted {
        let beaten = stairs.range(..=y).next_back().is_some_and(|(_, &least)| least <= z);
        if beaten && last != Some(point) {
            continue;
        }
        while let Some((&covered, _)) = stairs.range(y..).next().filter(|step| *step.1 >= z) {
            stairs.remove(&covered);
        }
        stairs.insert(y, z);
        front.push(index);
        last = Some(point);
    }
    front
}

/// The same for any number of figures, of which some may be zero.
pub fn of_any(points: impl IntoIterator<Item = Vec<f64>>) -> Vec<usize> {
    let points = points.into_iter().collect_vec();
    if let Ok(threes) =
        points.iter().map(|point| point[..].try_into()).collect::<Result<Vec<_>, _>>()
    {
        return pareto(threes);
    }
    let in_order =
        |&a: &usize, &b: &usize| points[a].partial_cmp(&points[b]).unwrap_or(Ordering::Equal);
    let beats = |a: &[f64], b: &[f64]| a != b && a.iter().zip(b).all(|(a, b)| a <= b);
    let mut front = Vec::<usize>::new();
    for index in (0..points.len()).sorted_by(in_order) {
        if !front.iter().any(|&other| beats(&points[other], &points[index])) {
            front.push(index);
        }
    }
    front
}

/// The same for two figures, with one of each set of equal points.
pub fn curve(points: impl IntoIterator<Item = (f64, f64)>) -> Vec<usize> {
    let points = points.into_iter().collect_vec();
    let mut front = pareto(points.iter().map(|&(x, y)| [x, y, 1.0]));
    front.dedup_by_key(|index| points[*index]);
    front
}

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #![proptest_config(crate::seeded())]
        #[test]
        fn the_front_is_what_comparing_every_pair_gives(
            points in proptest::collection::vec([1..7u8, 1..7u8, 1..7u8], 0..60)
        ) {
            let beats = |a: &[u8; 3], b: &[u8; 3]| a != b && a.iter().zip(b).all(|(a, b)| a <= b);
            let expected = points.iter().positions(|b| !points.iter().any(|a| beats(a, b)));
            let found = pareto(points.iter().map(|point| point.map(f64::from)));
            assert_eq!(found.iter().copied().sorted().collect_vec(), expected.collect_vec());
            assert_eq!(of_any(points.iter().map(|&[x, y, z]| [x, y, z, 0].map(f64::from).into())), found);
        }
    }
}
