// The data, the controls and the clock.

function unpack(text, Type) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let k = 0; k < bytes.length; k++) bytes[k] = letters.charCodeAt(k);
  return new Type(bytes.buffer);
}

function readMesh({ dimension, unrolled, origin, ...data }) {
  const numbers = unpack(data.points, Float32Array);
  const points = Array.from({ length: numbers.length / 3 }, (_, node) => [...numbers.subarray(3 * node, 3 * node + 3)]);
  const box = [0, 1, 2].map((axis) => bounds(points.map((point) => point[axis])));
  const extents = box.map(([low, high]) => high - low);
  const flatAxes = [2, 1, 0].filter((axis) => extents[axis] <= 1e-6 * Math.max(...extents));
  const [cells, facets] = [data.cells, data.facets].map((text) => unpack(text, Uint16Array));
  return { dimension, unrolled, origin, points, bounds: box, extents, flatAxes, cells, facets };
}

// The range of some frames, each [low, high, start] or null. Signed fields get a map that is even about zero.
function scaleOf(frames, isDifference) {
  const [low, high] = frames.some(Boolean) ? bounds(frames.flatMap((frame) => frame?.slice(0, 2) ?? [])) : [0, 0];
  const largest = Math.max(-low, high);
  const isSigned = isDifference || Math.min(-low, high) > 0.25 * largest;
  return isSigned ? { low: -largest, high: largest, colours: DIVERGING } : { low, high, colours: SEQUENTIAL };
}

class Viewer {
  constructor(data) {
    for (const id of ["play", "time", "clock", "view", "depth", "mesh", "rescale", "place"]) {
      this[id] = document.getElementById(id);
    }
    const mesh = readMesh(data.mesh);
    Object.assign(this, { data, nodes: mesh.points.length, coarseMesh: data.coarseMesh && readMesh(data.coarseMesh) });
    this.groups = [...new Set(data.panels.map((panel) => panel.group))].map((name) => {
      const panels = data.panels.filter((panel) => panel.group === name);
      const frames = panels.flatMap((panel) => panel.frames);
      const isDifference = ["discrepancy", "error"].includes(name) && frames.some((frame) => frame?.[0] < 0);
      return { panels, overall: scaleOf(frames, isDifference) };
    });
    for (const panel of data.panels) panel.levels = unpack(panel.levels, Uint16Array);
    this.pictures = new (mesh.dimension === 1 ? Curves : Maps)(mesh, this.groups, this);
    Object.assign(this.time, { max: data.steps.length - 1, value: data.opening });
    this.view.hidden = mesh.dimension < 3;
    this.listen();
    this.show(true);
  }

  listen() {
    for (const control of [this.time, this.mesh, this.rescale]) control.oninput = () => this.refresh(false);
    for (const control of [this.view, this.depth]) control.oninput = () => this.refresh(true);
    addEventListener("resize", () => this.refresh(true));
    matchMedia("(prefers-color-scheme: dark)").onchange = () => this.refresh(false);
    this.play.onclick = () => {
      const count = this.data.steps.length;
      const stride = Math.ceil(count / 350);
      const advance = () => {
        this.time.value = (Number(this.time.value) + stride) % count;
        this.refresh(false);
      };
      this.timer = this.timer ? clearInterval(this.timer) : setInterval(advance, Math.min(400, 9000 / count) * stride);
      this.play.textContent = this.timer ? "Pause" : "Play";
    };
  }

  // Many events in one frame of the screen draw once.
  refresh(viewChanged) {
    this.viewChanged ||= viewChanged;
    this.request ??= requestAnimationFrame(() => this.show(this.viewChanged));
  }

  show(viewChanged) {
    Object.assign(this, { request: null, viewChanged: false });
    const { steps, times, seen } = this.data;
    const frame = Number(this.time.value);
    const time = format(times[frame], times.at(-1) - times[0], 4);
    this.clock.textContent = `t = ${time} · step ${steps[frame]}${seen[frame] ? " · snapshot" : ""}`;
    this.depth.hidden = this.view.value === "";
    for (const group of this.groups) {
      const frames = group.panels.map((panel) => panel.frames[frame]);
      group.scale = this.rescale.checked ? scaleOf(frames, group.overall.colours === DIVERGING) : group.overall;
      for (const panel of group.panels) this.load(panel, frame);
    }
    if (viewChanged) this.pictures.layOut();
    this.pictures.draw();
    for (const cursor of document.querySelectorAll(".cursor")) {
      const [from, to, left, right] = cursor.dataset.scale.split(" ").map(Number);
      const share = Math.min(1, Math.max(0, (times[frame] - from) / (to - from || 1)));
      cursor.setAttribute("transform", `translate(${left + share * (right - left)})`);
    }
  }

  load(panel, frame) {
    const [low, high, start] = panel.frames[frame] ?? [];
    const value = (level) => low + ((high - low) * level) / 65535;
    panel.span = high - low;
    panel.values = panel.frames[frame] && Float64Array.from(panel.levels.subarray(start, start + this.nodes), value);
  }
}

new Viewer(JSON.parse(document.getElementById("data").textContent));
