// Fields on surfaces and slices, as colour maps side by side.

class Maps {
  constructor(mesh, groups, viewer) {
    Object.assign(this, { mesh, groups, viewer, turn: 0.6, tilt: 0.5 });
    this.panels = groups.flatMap((group) => group.panels);
    this.tallest = this.panels.length === 4 ? 0.6 : 0.85;
    const host = document.getElementById("panels");
    host.style.setProperty("--columns", this.panels.length === 4 ? 2 : 3);
    for (const group of groups) {
      const box = element(host, "div", "group");
      box.style.setProperty("--count", group.panels.length);
      for (const panel of group.panels) this.addPanel(element(box, "figure"), panel);
      const bar = element(box, "div", "scale");
      group.bar = element(bar, "i");
      group.ticks = [0, 1, 2].map(() => element(bar, "span"));
    }
  }

  addPanel(figure, panel) {
    const caption = element(figure, "figcaption");
    element(caption, "b", "", panel.title);
    panel.readout = element(caption, "output");
    panel.canvas = element(figure, "canvas");
    panel.canvas.setAttribute("role", "img");
    panel.canvas.setAttribute("aria-label", panel.title);
    panel.spot = element(figure, "i", "spot");
    panel.canvas.onpointerdown = (event) => this.point(event);
    panel.canvas.onpointerleave = (event) => event.pointerType === "mouse" && this.point(null);
    panel.canvas.onpointermove = (event) => (event.buttons && this.isSolid ? this.drag(event) : this.point(event));
  }

  drag(event) {
    this.turn -= event.movementX / 100;
    this.tilt = Math.max(-1.57, Math.min(1.57, this.tilt + event.movementY / 100));
    this.viewer.refresh(true);
  }

  layOut() {
    const { mesh, viewer } = this;
    const cut = viewer.view.value === "" ? -1 : Number(viewer.view.value);
    const normal = cut >= 0 ? cut : mesh.dimension === 2 ? mesh.flatAxes[0] : undefined;
    this.isSolid = normal === undefined;
    const camera = this.isSolid ? orbit(this.turn, this.tilt) : facing(normal);
    const [across, up] = camera.map((direction) => Math.abs(dot(direction, mesh.extents)));
    const width = Math.round(Math.min(700, Math.max(200, this.panels[0].canvas.clientWidth * Math.max(1.5, devicePixelRatio))));
    const height = Math.round(width * (this.isSolid ? this.tallest : Math.max(0.15, Math.min(this.tallest, up / across))));
    const position = cut >= 0 ? mesh.bounds[cut][0] + (mesh.extents[cut] * viewer.depth.value) / 200 : 0;
    const rasterise = (drawn) => {
      const scene = cut >= 0 ? sliceScene(drawn, cut, position) : wholeScene(drawn);
      return new Raster(drawn, scene, projection(mesh, camera, width, height), width, height, this.isSolid);
    };
    this.raster = rasterise(mesh);
    // The coarse field is interpolated to the fine mesh, but its picture shows the edges of its own cells.
    this.coarseEdges = (viewer.coarseMesh ? rasterise(viewer.coarseMesh) : this.raster).edge;
    this.hint = this.isSolid ? "Drag to turn. " : "";
    if (cut >= 0) this.hint = `Slice at ${"xyz"[cut]} = ${format(mesh.origin[cut] + position, mesh.extents[cut])}. `;
    this.outline = new Path2D();
    for (let k = 0; mesh.dimension === 2 && !this.isSolid && k < mesh.facets.length; k += 2) {
      const [from, to] = [k, k + 1].map((end) => this.raster.project(mesh.points[mesh.facets[end]]));
      this.outline.moveTo(from[0], from[1]);
      this.outline.lineTo(to[0], to[1]);
    }
    for (const { canvas } of this.panels) {
      Object.assign(canvas, { width, height }).classList.toggle("solid", this.isSolid);
    }
  }

  draw() {
    for (const group of this.groups) {
      const { low, high, colours } = group.scale;
      group.bar.style.background = gradient(colours);
      group.ticks.forEach((tick, k) => (tick.textContent = format(low + (k / 2) * (high - low), high - low)));
      for (const panel of group.panels) this.drawPanel(panel, group.scale);
    }
    this.showValues();
  }

  drawPanel(panel, scale) {
    const { raster } = this;
    const context = panel.canvas.getContext("2d");
    panel.shown = panel.values && raster.atVertices(panel.values);
    if (panel.shown) {
      const edges = panel.ink === "low" ? this.coarseEdges : raster.edge;
      context.putImageData(raster.paint(panel.shown, scale, this.viewer.mesh.checked && edges), 0, 0);
    } else {
      context.clearRect(0, 0, raster.width, raster.height);
    }
    Object.assign(context, { strokeStyle: "#80889699", lineWidth: 1.4, lineCap: "round" }).stroke(this.outline);
    if (!panel.shown) {
      Object.assign(context, { fillStyle: ink("soft"), textAlign: "center", font: `${raster.width / 22}px sans-serif` });
      context.fillText("no fine state at this step", raster.width / 2, raster.height / 2);
    }
  }

  point(event) {
    const box = event?.target.getBoundingClientRect();
    this.pointer = event && [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
    this.showValues();
  }

  showValues() {
    const { raster, pointer, mesh } = this;
    const pixel = pointer && Math.floor(pointer[1] * raster.height) * raster.width + Math.floor(pointer[0] * raster.width);
    const isHit = Boolean(pointer) && raster.first[pixel] >= 0;
    for (const panel of this.panels) {
      const { canvas, spot, shown } = panel;
      panel.readout.textContent = isHit && shown ? format(raster.read(shown, pixel), panel.span, 4) : "";
      spot.hidden = !isHit;
      if (isHit) {
        spot.style.left = `${canvas.offsetLeft + pointer[0] * canvas.clientWidth}px`;
        spot.style.top = `${canvas.offsetTop + pointer[1] * canvas.clientHeight}px`;
      }
    }
    const coordinate = (axis) => {
      const value = mesh.origin[axis] + raster.read(raster.places.map((place) => place[axis]), pixel);
      return `${"xyz"[axis]} = ${format(value, mesh.extents[axis])}`;
    };
    const axes = [0, 1, 2].filter((axis) => !mesh.flatAxes.includes(axis));
    this.viewer.place.textContent = isHit ? axes.map(coordinate).join(", ") : `${this.hint}Point at a field for its values.`;
  }
}
