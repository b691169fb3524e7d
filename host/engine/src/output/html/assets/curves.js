// Fields on a line, as curves: one chart for each group of panels.

class Curves {
  constructor(mesh, groups, viewer) {
    Object.assign(this, { mesh, groups, viewer });
    this.axis = mesh.extents.indexOf(Math.max(...mesh.extents));
    this.name = mesh.unrolled ? "distance along the line" : "xyz"[this.axis];
    this.places = mesh.points.map((point) => mesh.origin[this.axis] + point[this.axis]);
    this.ends = bounds(this.places);
    const host = Object.assign(document.getElementById("panels"), { className: "curves" });
    for (const group of groups) {
      const figure = element(host, "figure");
      const caption = element(figure, "figcaption");
      for (const panel of group.panels) {
        const entry = element(caption, "span");
        element(entry, "b", panel.ink, `${panel.title} `);
        panel.readout = element(entry, "output");
      }
      group.canvas = element(figure, "canvas");
      group.canvas.onpointermove = group.canvas.onpointerdown = (event) => this.point(event.offsetX);
      group.canvas.onpointerleave = (event) => event.pointerType === "mouse" && this.point(undefined);
    }
  }

  layOut() {
    this.width = this.groups[0].canvas.clientWidth;
    for (const { canvas } of this.groups) {
      Object.assign(canvas, { width: 2 * this.width, height: 2 * 250 }).getContext("2d").scale(2, 2);
    }
  }

  column(place) {
    return 62 + ((this.width - 82) * (place - this.ends[0])) / (this.ends[1] - this.ends[0]);
  }

  point(column) {
    const gap = (node) => Math.abs(this.column(this.places[node]) - column);
    const nearest = (best, _, node) => (gap(node) < gap(best) ? node : best);
    this.node = column === undefined ? undefined : this.places.reduce(nearest, 0);
    this.draw();
  }

  drawAxes(context, { low, high }, row) {
    Object.assign(context, { font: "12px sans-serif", fillStyle: ink("soft"), strokeStyle: ink("line"), lineWidth: 1 });
    context.beginPath();
    for (const share of [0, 0.25, 0.5, 0.75, 1]) {
      const value = low + share * (high - low);
      context.moveTo(62, row(value));
      context.lineTo(this.width - 20, row(value));
      Object.assign(context, { textAlign: "right" }).fillText(format(value, high - low), 56, row(value) + 4, 55);
      const place = this.ends[0] + share * (this.ends[1] - this.ends[0]);
      const label = format(place, this.ends[1] - this.ends[0]);
      Object.assign(context, { textAlign: "center" }).fillText(label, this.column(place), 228);
    }
    context.fillText(this.name, this.width / 2 + 21, 245);
    if (this.node !== undefined) context.rect(this.column(this.places[this.node]), 10, 0, 200);
    context.stroke();
  }

  drawCurve(context, { values, ink: name }, row) {
    const at = (node) => [this.column(this.places[node]), row(values[node])];
    Object.assign(context, { strokeStyle: ink(name), fillStyle: ink(name), lineWidth: name === "high" ? 4.5 : 1.7 });
    Object.assign(context, { lineCap: "round" }).beginPath();
    this.mesh.cells.forEach((node, k) => (k % 2 ? context.lineTo(...at(node)) : context.moveTo(...at(node))));
    context.stroke();
    if (this.viewer.mesh.checked) values.forEach((_, node) => context.fillRect(at(node)[0] - 2, at(node)[1] - 2, 4, 4));
  }

  draw() {
    const { node } = this;
    for (const { canvas, scale, panels } of this.groups) {
      const context = canvas.getContext("2d");
      const row = (value) => 210 - 200 * (scale.high > scale.low ? (value - scale.low) / (scale.high - scale.low) : 0.5);
      context.clearRect(0, 0, canvas.width, canvas.height);
      this.drawAxes(context, scale, row);
      for (const panel of panels) {
        const value = node === undefined || !panel.values ? "" : format(panel.values[node], panel.span, 4);
        panel.readout.textContent = panel.values ? value : "unknown at this step";
        if (panel.values) this.drawCurve(context, panel, row);
      }
    }
    const place = node === undefined ? "" : `${this.name} = ${format(this.places[node], this.ends[1] - this.ends[0], 4)}`;
    this.viewer.place.textContent = place || "Point at a curve for its values.";
  }
}
