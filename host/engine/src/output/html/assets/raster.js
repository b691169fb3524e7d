// From a mesh to pixels. A view is rasterised once; each field then only looks up its colours.

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

function bounds(values) {
  return values.reduce(([low, high], it) => [Math.min(low, it), Math.max(high, it)], [Infinity, -Infinity]);
}

// A scene is triangles over vertices. A vertex [a, b, t] lies a share t of the way from node a to node b.
function wholeScene(mesh) {
  const triangles = mesh.dimension === 3 ? mesh.facets : mesh.cells;
  return { vertices: mesh.points.map((_, node) => [node, node, 0]), triangles };
}

function sliceScene(mesh, axis, position) {
  const [vertices, triangles] = [[], []];
  const height = (node) => mesh.points[node][axis] - position;
  for (let first = 0; first < mesh.cells.length; first += 4) {
    const nodes = [...mesh.cells.subarray(first, first + 4)];
    const above = nodes.filter((node) => height(node) > 0);
    const start = vertices.length;
    for (const a of nodes.filter((node) => height(node) <= 0)) {
      for (const b of above) vertices.push([a, b, height(a) / (height(a) - height(b))]);
    }
    for (let k = start; k + 2 < vertices.length; k++) triangles.push(k, k + 1, k + 2);
  }
  return { vertices, triangles };
}

// A camera is the directions to the right, up, and towards the viewer.
function facing(axis) {
  const unit = (k) => [0, 1, 2].map((it) => Number(it === k));
  return [...[0, 1, 2].filter((it) => it !== axis), axis].map(unit);
}

function orbit(turn, tilt) {
  const [sin, cos, rise, run] = [Math.sin(turn), Math.cos(turn), Math.sin(tilt), Math.cos(tilt)];
  return [[cos, sin, 0], [-sin * rise, cos * rise, run], [sin * run, -cos * run, rise]];
}

// From a point to [column, row, depth], so that the whole mesh fits.
function projection(mesh, camera, width, height) {
  const [across, up] = camera.slice(0, 2).map((direction) => bounds(mesh.points.map((it) => dot(it, direction))));
  const scale = Math.min((width - 4) / (across[1] - across[0]), (height - 4) / (up[1] - up[0]));
  return (point) => [
    width / 2 + scale * (dot(point, camera[0]) - (across[0] + across[1]) / 2),
    height / 2 - scale * (dot(point, camera[1]) - (up[0] + up[1]) / 2),
    scale * dot(point, camera[2]),
  ];
}

class Raster {
  constructor(mesh, scene, project, width, height, isLit) {
    Object.assign(this, { scene, width, height, project });
    this.places = scene.vertices.map(([a, b, t]) => mesh.points[a].map((it, k) => it + t * (mesh.points[b][k] - it)));
    // For each pixel: its triangle, two of the corners' weights, the light, and how near an edge is.
    this.first = new Int32Array(width * height).fill(-1);
    this.weights = new Float32Array(2 * width * height);
    this.light = new Float32Array(width * height);
    this.edge = new Float32Array(width * height);
    const depths = new Float32Array(width * height).fill(-Infinity);
    const corners = this.places.map(this.project);
    for (let first = 0; first < scene.triangles.length; first += 3) {
      this.fill(first, [0, 1, 2].map((k) => corners[scene.triangles[first + k]]), depths, isLit);
    }
  }

  fill(first, [a, b, c], depths, isLit) {
    const [u, v] = [b, c].map((corner) => corner.map((it, k) => it - a[k]));
    const normal = [u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]];
    const area = normal[2];
    if (Math.abs(area) < 1e-9) return;
    const light = isLit ? 0.8 + (0.2 * Math.sign(area) * dot(normal, [-0.4, -0.65, 0.65])) / Math.hypot(...normal) : 1;
    const heights = [[v[0] - u[0], v[1] - u[1]], v, u].map((side) => Math.abs(area) / Math.hypot(side[0], side[1]));
    const [[left, right], [top, bottom]] = [0, 1].map((k) => bounds([a[k], b[k], c[k]]));
    for (let row = Math.ceil(top - 0.5); row + 0.5 <= bottom; row++) {
      for (let column = Math.ceil(left - 0.5); column + 0.5 <= right; column++) {
        const x = column + 0.5 - a[0];
        const y = row + 0.5 - a[1];
        const s = (x * v[1] - y * v[0]) / area;
        const t = (y * u[0] - x * u[1]) / area;
        const pixel = row * this.width + column;
        const depth = a[2] + s * u[2] + t * v[2];
        if (Math.min(s, t, 1 - s - t) < -1e-9 || !(depth > depths[pixel])) continue;
        depths[pixel] = depth;
        this.first[pixel] = first;
        this.weights[2 * pixel] = s;
        this.weights[2 * pixel + 1] = t;
        this.light[pixel] = light;
        this.edge[pixel] = Math.max(0, 1 - Math.min((1 - s - t) * heights[0], s * heights[1], t * heights[2]));
      }
    }
  }

  atVertices(values) {
    return Float64Array.from(this.scene.vertices, ([a, b, t]) => values[a] + t * (values[b] - values[a]));
  }

  // `values` has one entry for each vertex.
  read(values, pixel) {
    const first = this.first[pixel];
    const triangles = this.scene.triangles;
    const a = values[triangles[first]];
    const b = values[triangles[first + 1]];
    const c = values[triangles[first + 2]];
    return a + this.weights[2 * pixel] * (b - a) + this.weights[2 * pixel + 1] * (c - a);
  }

  // `edges` says for each pixel how near an edge is, if the mesh is to be drawn.
  paint(values, { low, high, colours }, edges) {
    const image = new ImageData(this.width, this.height);
    const data = image.data;
    for (let pixel = 0; pixel < this.first.length; pixel++) {
      if (this.first[pixel] < 0) continue;
      const share = high > low ? (this.read(values, pixel) - low) / (high - low) : 0.5;
      const level = 3 * Math.max(0, Math.min(255, Math.round(255 * share)));
      const line = edges ? 0.8 * edges[pixel] : 0;
      const kept = this.light[pixel] * (1 - line);
      for (let k = 0; k < 3; k++) data[4 * pixel + k] = colours[level + k] * kept + 128 * line;
      data[4 * pixel + 3] = 255;
    }
    return image;
  }
}
