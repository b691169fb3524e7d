//! The `geometry` table as users write it.

use std::collections::BTreeMap;
use std::fmt;
use std::marker::PhantomData;

use fidelift_plugin::Quantity;
use schemars::JsonSchema;
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

/// Shapes to mesh. Any number may be an expression of parameters.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Geometry {
    /// The length of the cells' edges, where nothing asks for less.
    // Not required in the schema, since each fidelity may give its own.
    #[schemars(with = "Option<Quantity>")]
    pub(super) size: Quantity,
    /// How much the size grows per unit of distance from a refined place, from 0.05 to 1.
    #[serde(default = "grading")]
    pub(super) grading: Quantity,
    /// The shapes by name. A later one covers an earlier one.
    #[schemars(with = "BTreeMap<String, Shape>")]
    pub(super) shapes: Named<Shape>,
    /// Places with a smaller size, by name.
    #[serde(default)]
    #[schemars(with = "BTreeMap<String, Spot>")]
    pub(super) refine: Named<Spot>,
    /// Boundaries chosen by where they lie, by name.
    #[serde(default)]
    #[schemars(with = "BTreeMap<String, Selection>")]
    pub(super) boundaries: Named<Selection>,
    /// The name of all of the outside that has no other.
    #[serde(default = "outside")]
    pub(super) outside: String,
}

fn grading() -> Quantity {
    0.3.into()
}

fn outside() -> String {
    "outer".to_owned()
}

/// One of `rectangle`, `disk`, `polygon`, `chain`, `interval` and `box`, and what to do with it.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Shape {
    /// Two opposite corners, `[[x, y], [x, y]]`.
    pub rectangle: Option<[[Quantity; 2]; 2]>,
    /// A centre and a radius.
    pub disk: Option<Disk>,
    /// The corners in order, `[[x, y], ...]`.
    pub polygon: Option<Vec<[Quantity; 2]>>,
    /// Corners whose `repeat` copies join into one polygon.
    pub chain: Option<Vec<[Quantity; 2]>>,
    /// The two ends of a line along x, for one dimension.
    pub interval: Option<[Quantity; 2]>,
    /// Two opposite corners, `[[x, y, z], [x, y, z]]`, for three dimensions.
    #[serde(rename = "box")]
    pub cuboid: Option<[[Quantity; 3]; 2]>,
    /// Its region, or several that its copies take in turn. The default is the shape's name.
    pub region: Option<Several<String>>,
    /// Whether it is cut out of the shapes before it.
    pub hole: bool,
    /// Whether it is left out, as at one fidelity.
    pub omit: bool,
    /// A smaller mesh size inside it.
    pub size: Option<Quantity>,
    /// A smaller mesh size along its outline.
    pub outline_size: Option<Quantity>,
    /// The radius of its rounded corners; 0 leaves them sharp.
    pub round: Option<Quantity>,
    /// The corners to round, counted from 0. The default is all.
    pub corners: Option<Vec<usize>>,
    /// Degrees to turn it by, anticlockwise.
    pub rotate: Option<Quantity>,
    /// The number of copies, itself included. They fill a full turn unless `angle` or `shift` is given.
    pub repeat: Option<Quantity>,
    /// Degrees from one copy to the next.
    pub angle: Option<Quantity>,
    /// The offset from one copy to the next.
    pub shift: Option<Vec<Quantity>>,
    /// The point that it turns about. The default is the origin.
    pub about: Option<[Quantity; 2]>,
    /// A boundary name for its outline, less the `sides` that have their own.
    pub boundary: Option<String>,
    /// Boundary names for some of its sides, as `{ base = "bottom", wall = [1, 2] }`.
    #[schemars(with = "BTreeMap<String, Several<Side>>")]
    pub sides: Named<Several<Side>>,
}

/// A disk.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Disk {
    /// Its centre. The default is the origin.
    #[serde(default, alias = "center")]
    pub centre: Option<[Quantity; 2]>,
    /// Its radius.
    pub radius: Quantity,
}

/// A place with a smaller mesh size.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Spot {
    /// Its centre.
    pub at: Vec<Quantity>,
    /// How far from the centre the size holds. The default is 0.
    #[serde(default)]
    pub radius: Option<Quantity>,
    /// The mesh size there.
    pub size: Quantity,
}

/// A part of the outside. With both keys, it is the part that meets both.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Selection {
    /// Sides of the bounding box: `left`, `right`, `bottom`, `top`, and in three dimensions `front` and `back`.
    pub sides: Option<Several<String>>,
    /// Two opposite corners of a box that holds it. The box may be flat.
    pub within: Option<[Vec<Quantity>; 2]>,
}

/// A side of a shape: a word such as `"left"`, or the number of the corner that it starts at.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Side {
    Number(usize),
    Word(String),
}

/// One value, or a list of them.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a name in quotes, or a list")]
pub enum Several<T> {
    One(T),
    Many(Vec<T>),
}

impl<T> Several<T> {
    pub fn all(&self) -> &[T] {
        match self {
            Self::One(one) => std::slice::from_ref(one),
            Self::Many(many) => many,
        }
    }
}

/// A table that keeps its order.
#[derive(Debug)]
pub struct Named<T>(pub Vec<(String, T)>);

impl<T> Default for Named<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Named<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Entries<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de>> Visitor<'de> for Entries<T> {
            type Value = Named<T>;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a table with a name for each entry")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Named<T>, A::Error> {
                std::iter::from_fn(|| map.next_entry().transpose()).collect::<Result<_, _>>().map(Named)
            }
        }

        deserializer.deserialize_map(Entries(PhantomData))
    }
}
