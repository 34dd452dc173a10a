// Draws the network, and turns the pointer's doings into calls of `events`.

const SHADES = ["#d55e00", "#d4801a", "#c9a227", "#a9a870", "#8aa0ad"];
const [PATH, FORWARDER, INK, FAINT] = ["#0072b2", "#009e73", "#1b1b1b", "#b0b0b0"];
const MAX_NAMED = 80; // nodes in sight
const REACH = 12; // pixels within which the pointer takes a node

function prepare(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  return [pen, width, height];
}

export function drawChart(canvas, values) {
  const [pen, width, height] = prepare(canvas);
  const top = Math.max(1, ...values);
  values.forEach((value, i) => pen.lineTo((i * width) / Math.max(1, values.length - 1), height - 1 - ((height - 4) * value) / top));
  pen.strokeStyle = PATH;
  pen.stroke();
}

export class Drawing {
  constructor(canvas, names, places, events) {
    Object.assign(this, { canvas, names, events, links: [], off: [], path: [], forwarders: [], node: null, link: null });
    this.shown = places.map((place) => [...place]);
    this.targets = places.map((place) => [...place]);
    new ResizeObserver(() => this.fit()).observe(canvas);
    canvas.onpointerdown = (event) => this.press(event);
    canvas.onpointermove = (event) => this.slide(event);
    canvas.onpointerup = () => this.release();
    canvas.onwheel = (event) => this.zoom(event);
    this.fit();
  }

  fit(places = this.extent ?? this.targets) {
    const [xs, ys] = [0, 1].map((axis) => places.map((place) => place[axis]));
    const [left, right, low, high] = [xs, ys].flatMap((values) => [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))]);
    this.centre = [(left + right) / 2, (low + high) / 2];
    const { clientWidth: width, clientHeight: height } = this.canvas;
    this.scale = Math.min((0.8 * width) / Math.max(1, right - left), (0.8 * height) / Math.max(1, high - low));
    this.redraw();
  }

  toScreen([x, y]) {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    return [width / 2 + (x - this.centre[0]) * this.scale, height / 2 - (y - this.centre[1]) * this.scale];
  }

  toWorld({ offsetX, offsetY }) {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    return [this.centre[0] + (offsetX - width / 2) / this.scale, this.centre[1] - (offsetY - height / 2) / this.scale];
  }

  show(state, positions) {
    Object.assign(this, state);
    positions?.forEach((place, node) => {
      if (node !== this.held?.node) this.targets[node] = place;
    });
    this.redraw();
  }

  redraw() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      let moving = false;
      this.shown.forEach((place, node) => {
        for (const axis of [0, 1]) {
          const gap = this.targets[node][axis] - place[axis];
          place[axis] += 0.2 * gap;
          moving ||= Math.abs(gap) * this.scale > 0.3;
        }
      });
      this.draw();
      if (moving) this.redraw();
    });
  }

  draw() {
    const [pen, width, height] = prepare(this.canvas);
    const points = this.shown.map((place) => this.toScreen(place));
    const stroke = (pairs, colour, thickness, dashes = []) => {
      Object.assign(pen, { strokeStyle: colour, lineWidth: thickness });
      pen.setLineDash(dashes);
      pen.beginPath();
      for (const [a, b] of pairs) {
        pen.moveTo(...points[a]);
        pen.lineTo(...points[b]);
      }
      pen.stroke();
    };
    const disc = (node, radius, colour) => {
      pen.fillStyle = colour;
      pen.beginPath();
      pen.arc(...points[node], radius, 0, 2 * Math.PI);
      pen.fill();
    };
    // One stroke for each shade, since a stroke for each link is too slow for thousands.
    const shaded = SHADES.map(() => []);
    const cut = [];
    for (const link of this.links) {
      (link.isCut ? cut : shaded[Math.round(((link.there + link.back) / 2) * (SHADES.length - 1))]).push(link.ends);
    }
    const visible = [...points.keys()].filter((node) => points[node].every((value, axis) => value > 0 && value < [width, height][axis]));
    const size = visible.length > MAX_NAMED ? 3.5 : 6;
    shaded.forEach((pairs, shade) => stroke(pairs, SHADES[shade], this.links.length > 300 ? 0.7 : 1.5));
    stroke(cut, INK, 1, [3, 5]);
    if (this.link) stroke([this.link], "#1b1b1b44", 9);
    stroke(this.path.slice(1).map((node, i) => [this.path[i], node]), PATH, 4);
    for (const node of this.forwarders) disc(node, size + 6, `${FORWARDER}77`);
    if (this.node !== null) disc(this.node, size + 9, "#1b1b1b22");
    pen.setLineDash([]);
    // A white outline keeps a name legible across links.
    Object.assign(pen, { font: "12px system-ui, sans-serif", strokeStyle: "#fff", lineWidth: 3, lineJoin: "round" });
    for (const node of visible) {
      const isOnPath = this.path.includes(node);
      disc(node, size, this.off.includes(node) ? FAINT : isOnPath ? PATH : INK);
      if (visible.length <= MAX_NAMED || isOnPath || node === this.node) {
        const label = [this.names[node], points[node][0] + size + 3, points[node][1] - size - 1];
        pen.strokeText(...label);
        pen.fillText(...label);
      }
    }
  }

  press(event) {
    this.canvas.setPointerCapture(event.pointerId);
    const here = this.toWorld(event);
    const distances = this.shown.map(([x, y]) => Math.hypot(x - here[0], y - here[1]) * this.scale);
    const nearest = distances.indexOf(Math.min(...distances));
    this.held = { node: distances[nearest] <= REACH ? nearest : null, here, moved: false, movedAt: 0 };
  }

  slide(event) {
    const { held } = this;
    if (!held) return;
    const here = this.toWorld(event);
    held.moved ||= Math.hypot(here[0] - held.here[0], here[1] - held.here[1]) * this.scale > 3;
    if (!held.moved) return;
    if (held.node === null) {
      this.centre = this.centre.map((value, axis) => value + held.here[axis] - here[axis]);
    } else {
      [this.shown[held.node], this.targets[held.node]] = [[...here], here];
      if (event.timeStamp - held.movedAt > 200) {
        held.movedAt = event.timeStamp;
        this.events.move(held.node, here);
      }
    }
    this.redraw();
  }

  release() {
    const { held } = this;
    this.held = null;
    if (held?.moved && held.node !== null) this.events.move(held.node, this.targets[held.node]);
    if (held && !held.moved) this.events.choose(held.node, held.node === null ? this.linkAt(held.here) : null);
  }

  linkAt([x, y]) {
    let [best, least] = [null, REACH / 2 / this.scale];
    for (const { ends } of this.links) {
      const [[ax, ay], [bx, by]] = ends.map((node) => this.shown[node]);
      const along = ((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2);
      const distance = Math.hypot(ax + along * (bx - ax) - x, ay + along * (by - ay) - y);
      if (along > 0 && along < 1 && distance < least) [best, least] = [ends, distance];
    }
    return best;
  }

  zoom(event) {
    event.preventDefault();
    const [here, factor] = [this.toWorld(event), Math.exp(-event.deltaY / 500)];
    this.scale *= factor;
    this.centre = this.centre.map((value, axis) => here[axis] + (value - here[axis]) / factor);
    this.redraw();
  }
}
