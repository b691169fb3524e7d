//! The integrals over the overlap of two meshes, cell intersection by cell intersection.

use std::array::from_fn;

use fidelift_fem::{Locator, Simplex, cell_measure};
use fidelift_plugin::{Coverage, Error, Mesh, Result, Transfer};

use crate::bodies::Bodies;
use crate::piece::{CORNERS, Piece};
use crate::sheets::Sheets;

/// A node has little overlap when less than this share of its shape function's integral is covered.
const LITTLE: f64 = 0.05;
/// How far a flat mesh may stray from its plane, relative to its coordinates; single precision passes.
const FLATNESS: f64 = 1e-6;
/// How far apart two cells of curved meshes may be, relative to the larger.
pub const CURVED_GAP: f64 = 0.3;
/// The cosine of the largest angle between two cells of curved meshes.
pub const CURVED_TILT: f64 = 0.5;

/// The integrals over the intersection of a target cell and a source cell.
pub struct Meeting<'a> {
    pub target: &'a [u32],
    pub source: &'a [u32],
    /// `∫ target_i · target_j`
    pub mass: [[f64; 4]; 4],
    /// `∫ target_i · source_j`
    pub mixed: [[f64; 4]; 4],
}

/// How much of the target lies in the source.
pub struct Overlap {
    /// For each target node, the covered share of its shape function's integral.
    pub shares: Vec<f64>,
    pub coverage: Coverage,
    pub bodies: Option<Bodies>,
}

impl Overlap {
    /// Calls `visit` for each pair of cells that intersect, unless they belong to different bodies.
    pub fn new(transfer: &Transfer, mut visit: impl FnMut(&Meeting)) -> Result<Self> {
        let Transfer { source, target, .. } = *transfer;
        if source.dimension != target.dimension {
            let kind = |mesh: &Mesh| ["lines", "triangles", "tetrahedra"][mesh.dimension - 1];
            let message = format!("{} has {}, but {} has {}", source.name, kind(source), target.name, kind(target));
            return Err(refusal(transfer, &message, "give both fidelities meshes of one dimension"));
        }
        let mut covered = vec![0.0; target.node_count()];
        let bodies = Bodies::new(transfer);
        meet(transfer, &mut |meeting| {
            if bodies.as_ref().is_some_and(|bodies| !bodies.are_partners(meeting.target[0], meeting.source[0])) {
                return;
            }
            for (&node, row) in meeting.target.iter().zip(&meeting.mass) {
                covered[node as usize] += row.iter().sum::<f64>();
            }
            visit(meeting);
        });
        let (whole, within) = (lumped_mass(target), covered.iter().sum::<f64>());
        let [target_measure, source_measure] = [&whole, &lumped_mass(source)].map(|mass| mass.iter().sum::<f64>());
        // Meshes that only touch leave slivers of rounding.
        if within <= 1e-9 * target_measure.min(source_measure) {
            let message = format!("{} and {} do not overlap", source.name, target.name);
            return Err(refusal(transfer, &message, "check that both have the same unit of length and origin"));
        }
        let share = |(covered, whole): (&f64, &f64)| if *whole > 0.0 { covered / whole } else { 0.0 };
        let shares: Vec<f64> = covered.iter().zip(&whole).map(share).collect();
        let filled = shares.iter().filter(|&&share| share < LITTLE).count();
        Ok(Self { shares, coverage: Coverage::new((within / target_measure).min(1.0), filled), bodies })
    }

    /// The target nodes with little or no overlap.
    pub fn filled(&self) -> Vec<usize> {
        (0..self.shares.len()).filter(|&node| self.shares[node] < LITTLE).collect()
    }
}

fn refusal(transfer: &Transfer, message: &str, fix: &str) -> Error {
    let span = |mesh: &Mesh| {
        let [low, high] = mesh.bounds().map(|corner| corner.map(|value| value as f32));
        format!("{} spans {low:?} to {high:?}", mesh.name)
    };
    Error::input(format!("{message}: {}, and {}", span(transfer.source), span(transfer.target))).help(fix)
}

fn lumped_mass(mesh: &Mesh) -> Vec<f64> {
    let mut mass = vec![0.0; mesh.node_count()];
    for cell in 0..mesh.cell_count() {
        let share = cell_measure(mesh, cell) / (mesh.dimension + 1) as f64;
        mesh.cell(cell).iter().for_each(|&node| mass[node as usize] += share);
    }
    mass
}

/// A wide simplex of the mesh's nodes, if all others lie in its line, plane or space.
fn plane(mesh: &Mesh) -> Option<Simplex> {
    let mut corners = vec![*mesh.points.first()?];
    loop {
        let span = Simplex::new(&corners);
        let heights = mesh.points.iter().map(|&point| (span.height(point), point));
        let (height, farthest) = heights.max_by(|a, b| a.0.total_cmp(&b.0))?;
        if corners.len() > mesh.dimension {
            return (height <= thickness(&span)).then_some(span);
        }
        corners.push(farthest);
    }
}

fn thickness(plane: &Simplex) -> f64 {
    let magnitude = plane.bounds().as_flattened().iter().fold(plane.size(), |most, value| most.max(value.abs()));
    (FLATNESS * magnitude).min(1e-3 * plane.size())
}

pub fn widen([low, high]: [[f64; 3]; 2], margin: [f64; 3]) -> [[f64; 3]; 2] {
    [from_fn(|axis| low[axis] - margin[axis]), from_fn(|axis| high[axis] + margin[axis])]
}

/// The weights in `cutter` of the corners of `cell`.
fn weights(cell: &Simplex, cutter: &Simplex) -> [[f64; 4]; 4] {
    from_fn(|corner| cell.corners().get(corner).map_or([0.0; 4], |&point| cutter.weights(point)))
}

/// The measure of `other` when it is laid onto `cell` along that one's normal.
pub fn shadow(other: &Simplex, cell: &Simplex) -> f64 {
    Simplex::new(&weights(other, cell).map(|weights| cell.point(weights))[..other.corners().len()]).measure()
}

impl<'a> Meeting<'a> {
    /// Clips `whole`, a target cell if `is_target` and else a source cell, and visits what `accept` leaves of it.
    fn integrate(
        [target, source]: [&'a [u32]; 2],
        whole: &Piece,
        is_target: bool,
        accept: impl Fn(&Piece) -> bool,
        visit: &mut impl FnMut(&Meeting),
    ) {
        let mut meeting = None;
        whole.clip(&mut |piece| {
            if accept(piece) {
                let empty = || Self { target, source, mass: [[0.0; 4]; 4], mixed: [[0.0; 4]; 4] };
                let meeting = meeting.get_or_insert_with(empty);
                let (target, source) = if is_target { (&piece.own, &piece.other) } else { (&piece.other, &piece.own) };
                piece.integrate(target, target, &mut meeting.mass);
                piece.integrate(target, source, &mut meeting.mixed);
            }
        });
        meeting.iter().for_each(visit);
    }
}

/// Calls `visit` for each pair of cells that intersect.
pub fn meet(transfer: &Transfer, visit: &mut impl FnMut(&Meeting)) {
    let Transfer { source, target, .. } = *transfer;
    match (plane(source), plane(target)) {
        _ if source.cells == target.cells && source.points == target.points => meet_itself(target, visit),
        (Some(plane), Some(_)) => meet_flat(transfer, &plane, visit),
        _ => meet_curved(transfer, visit),
    }
}

/// Two fidelities that differ only in their physics often share a mesh, which needs no search.
fn meet_itself(mesh: &Mesh, visit: &mut impl FnMut(&Meeting)) {
    for cell in 0..mesh.cell_count() {
        let whole = Piece::whole(mesh.dimension + 1, CORNERS, cell_measure(mesh, cell));
        Meeting::integrate([mesh.cell(cell); 2], &whole, true, |_| true, visit);
    }
}

/// The mesh with fewer cells is indexed, and the smaller cell of each pair is the one that is cut,
/// so that rounding stays relative to the smaller.
fn meet_flat(transfer: &Transfer, plane: &Simplex, visit: &mut impl FnMut(&Meeting)) {
    let Transfer { source, target, .. } = *transfer;
    let walk_target = target.cell_count() > source.cell_count();
    let (walked, indexed) = if walk_target { (target, source) } else { (source, target) };
    let locator = Locator::new(indexed);
    let cells: Vec<Simplex> = (0..indexed.cell_count()).map(|cell| Simplex::of(indexed, cell)).collect();
    let (gap, origin, size) = (2.0 * thickness(plane), plane.corners()[0], plane.size());
    let across = |axis: usize| plane.height(from_fn(|k| origin[k] + if k == axis { size } else { 0.0 })) / size;
    let lift: [f64; 3] = from_fn(|axis| gap * across(axis));
    let corners = source.dimension + 1;
    for index in 0..walked.cell_count() {
        let cell = Simplex::of(walked, index);
        // On a grid most boxes merely touch, and a slightly smaller box leaves those out.
        let [low, high] = cell.bounds();
        let margin = from_fn(|axis| lift[axis] - 1e-13 * (high[axis] - low[axis]));
        locator.within(widen([low, high], margin), |found| {
            let is_smaller = cell.measure() <= cells[found].measure();
            let (small, large) = if is_smaller { (&cell, &cells[found]) } else { (&cells[found], &cell) };
            if small.measure() > 0.0 {
                let whole = Piece::whole(corners, weights(small, large), small.measure());
                let pair = if walk_target { [index, found] } else { [found, index] };
                let in_plane = |piece: &Piece| corners == 4 || large.height(small.point(piece.own[0])) <= gap;
                let nodes = [target.cell(pair[0]), source.cell(pair[1])];
                Meeting::integrate(nodes, &whole, is_smaller == walk_target, in_plane, visit);
            }
        });
    }
}

/// Two meshes of a curved line or surface never coincide, so the source cells near a target cell
/// are laid onto it along its normal.
fn meet_curved(transfer: &Transfer, visit: &mut impl FnMut(&Meeting)) {
    let Transfer { source, target, .. } = *transfer;
    let locator = Locator::new(source);
    let sheets = Sheets::new(transfer);
    let corners = source.dimension + 1;
    for index in 0..target.cell_count() {
        let cell = Simplex::of(target, index);
        let closest = locator.nearest(cell.point([1.0 / corners as f64; 4]));
        let reach = CURVED_GAP * cell.size().max(Simplex::of(source, closest.cell).size());
        locator.within(widen(cell.bounds(), [reach; 3]), |found| {
            let other = Simplex::of(source, found);
            // Past a sharp fold, the other side is of the same sheet, but farther than the tilt alone explains.
            let is_nearest = |piece: &Piece| {
                let gap = cell.height(other.point(piece.centre(&piece.own)));
                let is_hidden = || {
                    let nearest = locator.nearest(cell.point(piece.centre(&piece.other)));
                    gap * CURVED_TILT > nearest.distance && sheets.are_one(nearest.cell, index)
                };
                gap <= FLATNESS * reach || (gap <= reach && !is_hidden())
            };
            let shadow = shadow(&other, &cell);
            if shadow > CURVED_TILT * other.measure() && sheets.are_one(found, index) {
                let whole = Piece::whole(corners, weights(&other, &cell), shadow);
                Meeting::integrate([target.cell(index), source.cell(found)], &whole, false, is_nearest, visit);
            }
        });
    }
}
