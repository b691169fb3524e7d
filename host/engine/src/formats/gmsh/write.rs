//! Writes MSH 4.1 in binary.

use std::collections::BTreeMap;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use fidelift_plugin::{Mesh, Result};

use crate::support::unwritable;

/// Cells that are in the same groups.
struct Entity {
    dimension: usize,
    groups: Vec<usize>,
    nodes: Vec<u32>,
}

/// Writes a mesh with its regions and boundaries as physical groups. Nodes keep their order.
pub fn write(path: &Path, mesh: &Mesh) -> Result<()> {
    let file = std::fs::File::create(path);
    file.and_then(|file| sections(&mut BufWriter::new(file), mesh)).map_err(unwritable(path))
}

/// The facets' entities, then the cells'. Groups are numbered from 1, boundaries first.
fn entities(mesh: &Mesh) -> Vec<Entity> {
    let boundaries = (1..).zip(&mesh.boundaries);
    let mut entities: Vec<Entity> = boundaries
        .map(|(group, on)| Entity { dimension: mesh.dimension - 1, groups: vec![group], nodes: on.facets.clone() })
        .collect();
    let mut groups = vec![Vec::new(); mesh.cell_count()];
    for (group, region) in (mesh.boundaries.len() + 1..).zip(&mesh.regions) {
        region.cells.iter().for_each(|&cell| groups[cell as usize].push(group));
    }
    let mut cells: BTreeMap<Vec<usize>, Vec<u32>> = BTreeMap::new();
    groups.into_iter().enumerate().for_each(|(cell, groups)| cells.entry(groups).or_default().extend(mesh.cell(cell)));
    entities.extend(cells.into_iter().map(|(groups, nodes)| Entity { dimension: mesh.dimension, groups, nodes }));
    entities
}

fn sizes(out: &mut impl Write, values: impl IntoIterator<Item = usize>) -> io::Result<()> {
    values.into_iter().try_for_each(|value| out.write_all(&(value as u64).to_le_bytes()))
}

fn ints(out: &mut impl Write, values: &[usize]) -> io::Result<()> {
    values.iter().try_for_each(|&value| out.write_all(&(value as i32).to_le_bytes()))
}

fn reals(out: &mut impl Write, values: &[f64]) -> io::Result<()> {
    values.iter().try_for_each(|value| out.write_all(&value.to_le_bytes()))
}

fn sections(out: &mut impl Write, mesh: &Mesh) -> io::Result<()> {
    write!(out, "$MeshFormat\n4.1 1 8\n\x01\0\0\0\n$EndMeshFormat\n")?;
    writeln!(out, "$PhysicalNames\n{}", mesh.boundaries.len() + mesh.regions.len())?;
    let boundaries = mesh.boundaries.iter().map(|boundary| (mesh.dimension - 1, &boundary.name));
    let names = boundaries.chain(mesh.regions.iter().map(|region| (mesh.dimension, &region.name)));
    for (group, (dimension, name)) in (1..).zip(names) {
        writeln!(out, "{dimension} {group} \"{}\"", name.replace('"', "'").replace(char::is_control, " "))?;
    }

    write!(out, "$EndPhysicalNames\n$Entities\n")?;
    let entities = entities(mesh);
    let bounds = mesh.bounds();
    sizes(out, (0..4).map(|dimension| entities.iter().filter(|entity| entity.dimension == dimension).count()))?;
    for (tag, entity) in (1..).zip(&entities) {
        ints(out, &[tag])?;
        reals(out, if entity.dimension == 0 { &bounds[0] } else { bounds.as_flattened() })?;
        sizes(out, [entity.groups.len()])?;
        ints(out, &entity.groups)?;
        sizes(out, (entity.dimension > 0).then_some(0))?;
    }

    write!(out, "\n$EndEntities\n$Nodes\n")?;
    let nodes = mesh.node_count();
    sizes(out, [1, nodes, 1, nodes])?;
    ints(out, &[mesh.dimension, entities.len(), 0])?;
    sizes(out, [nodes].into_iter().chain(1..=nodes))?;
    reals(out, mesh.points.as_flattened())?;

    write!(out, "\n$EndNodes\n$Elements\n")?;
    let count = |entity: &Entity| entity.nodes.len() / (entity.dimension + 1);
    let total = entities.iter().map(count).sum();
    sizes(out, [entities.len(), total, 1, total])?;
    let mut numbers = 1..;
    for (tag, entity) in (1..).zip(&entities) {
        ints(out, &[entity.dimension, tag, [15, 1, 2, 4][entity.dimension]])?;
        sizes(out, [count(entity)])?;
        for cell in entity.nodes.chunks(entity.dimension + 1) {
            sizes(out, numbers.next().into_iter().chain(cell.iter().map(|&node| node as usize + 1)))?;
        }
    }
    write!(out, "\n$EndElements\n")?;
    out.flush()
}
