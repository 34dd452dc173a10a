// Fetches scenes, or steps through stored ones, and fills the panel. Names only ever become text nodes.

import { Drawing, drawChart } from "./canvas.js";

const LOOK_INTERVAL = 250; // ms
const HISTORY = 120; // scenes
const byId = (id) => document.getElementById(id);
const pause = (ms) => new Promise((done) => setTimeout(done, ms));
const number = (value, digits = 0) => (value === null || value === undefined ? "-" : value.toLocaleString("en", { maximumFractionDigits: digits }));

function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

function fillTable(id, titles, rows) {
  const line = (tag, cells) => {
    const row = element("tr", "");
    row.append(...cells.map((cell) => element(tag, cell ?? "-")));
    return row;
  };
  byId(id).replaceChildren(...(rows.length ? [line("th", titles), ...rows.map((cells) => line("td", cells))] : []));
}

async function ask(path, body) {
  const options = { headers: { "X-Meshair": location.hash.slice(1) }, ...(body && { method: "POST", body: JSON.stringify(body) }) };
  let answer;
  try {
    answer = await (await fetch(path, options)).json();
  } catch {
    answer = { error: "`meshair view` has ended." };
  }
  Object.assign(byId("trouble"), { hidden: !answer.error, textContent: answer.error });
  return answer.error ? null : answer;
}

// Directed links, as one entry for each pair.
function pairs(links) {
  const found = new Map();
  for (const [a, b, delivery] of links) {
    const ends = a < b ? [a, b] : [b, a];
    const key = ends[0] * 8192 + ends[1];
    if (!found.has(key)) found.set(key, { ends, there: 0, back: 0, isCut: true });
    const pair = found.get(key);
    pair[a < b ? "there" : "back"] = delivery;
    pair.isCut &&= delivery === 0;
  }
  return [...found.values()];
}

class View {
  constructor(setting) {
    Object.assign(this, setting, { isLive: !setting.timeline, history: [], changes: Promise.resolve() });
    document.title = `${this.title} - meshair`;
    byId("title").textContent = this.title;
    byId("subtitle").textContent = `${this.names.length} nodes, ${this.protocol}, ${this.isLive ? "live" : "replay"}`;
    this.drawing = new Drawing(byId("map"), this.names, this.places, {
      move: (node, position) => this.movable && this.change({ action: "move", node: this.names[node], position }),
      choose: (node, link) => this.choose(node, link),
    });
    byId("fit").onclick = () => this.drawing.fit();
  }

  change(keys) {
    this.changes = this.changes.then(() => ask("change", keys)); // in order
  }

  choose(node, link) {
    this.drawing.show({ node, link });
    const [name, peer] = (link ?? [node]).map((index) => this.names[index]);
    byId("chosen").textContent = link ? `Link ${name} - ${peer}` : node === null ? "" : `Node ${name}`;
    const button = (text, keys) => element("button", text, { onclick: () => this.change({ node: name, peer, ...keys() }) });
    const delivery = element("input", "", { type: "number", min: 0, max: 1, step: 0.1, value: 0.5, ariaLabel: "Delivery" });
    const actions = link
      ? [button("Cut", () => ({ action: "cut" })), button("Restore", () => ({ action: "restore" })), delivery, button("Set", () => ({ action: "link", delivery: +delivery.value }))]
      : [button("Stop", () => ({ action: "stop" })), button("Restart", () => ({ action: "restart" }))];
    byId("actions").replaceChildren(...(this.isLive && name !== undefined ? actions : []));
    this.refresh?.();
  }

  // The last of `scenes` is the present. Rates are over about a second.
  show(scenes, destination) {
    const [scene, names] = [scenes.at(-1), this.names];
    const rate = (index, count) => {
      const [now, before] = [scenes[index], scenes[Math.max(0, index - 4)]];
      const growth = (count(now) ?? NaN) - (count(before) ?? NaN);
      return now.time > before.time && growth >= 0 ? growth / (now.time - before.time) : null;
    };
    const present = (count) => number(rate(scenes.length - 1, count), 1);
    const { path = [], forwarders = [] } = scene.flow ?? {};
    const links = pairs(scene.links);
    this.drawing.show({ links, off: scene.off, path, forwarders }, this.placed ? scene.positions : null);

    const isWhole = path.at(-1) === destination;
    byId("time").textContent = `${scene.time.toFixed(1)} s`;
    byId("path").textContent = isWhole ? path.map((node) => names[node]).join(" → ") : scene.flow && !forwarders.length ? "No route" : "";
    byId("forwarders").textContent = forwarders.length ? `Forwarders: ${forwarders.map((node) => names[node]).join(", ")}` : "";
    const delivered = (each) => each.flow?.delivered;
    byId("throughput").textContent = scene.flow ? `${present(delivered)} packets/s ${this.isLive ? "arrive there, from anyone" : "delivered"}` : "";
    drawChart(byId("chart"), scenes.map((_, index) => rate(index, delivered) ?? 0));
    const losses = Object.keys(scene.lost).map((cause) => [`lost: ${cause}`, present((each) => each.lost[cause]), number(scene.lost[cause])]);
    fillTable("air", ["", "a second", "in all"], [
      ["frames", present((each) => each.frames), number(scene.frames)],
      ...(losses.length ? losses : [["losses", "not measured", ""]]),
      ...("late_ms" in scene ? [["medium late (99%)", `${number(scene.late_ms, 2)} ms`, ""]] : []),
    ]);
    this.showChosen(scene.table, links);
  }

  showChosen(table, links) {
    const { link } = this.drawing;
    const { neighbours = [], routes = [] } = table ?? {};
    fillTable("routes", ["route to", "via", "hops", "cost"], routes.map((route) => [route.to, route.via, route.hops, number(route.cost, 2)]));
    if (link) {
      const { there = 0, back = 0 } = links.find(({ ends }) => ends.join() === link.join()) ?? {};
      fillTable("neighbours", ["from", "delivery"], [[this.names[link[0]], there], [this.names[link[1]], back]]);
    } else {
      fillTable("neighbours", ["neighbour", "state", "to", "from"], neighbours.map((each) => [each.name, each.state, number(each.delivery_to, 2), number(each.delivery_from, 2)]));
    }
  }

  async follow() {
    byId("hint").textContent = this.movable ? "Drag a node to move it. Click a node or a link." : "Click a node or a link.";
    const ends = ["from", "to"].map((end, which) => {
      const select = byId(end);
      select.append(...this.names.map((name, node) => element("option", name, { value: node })));
      const suggested = this.names.indexOf(this.flows[0]?.[end]);
      select.value = suggested >= 0 ? suggested : which * (this.names.length - 1);
      select.onchange = () => (this.history = []);
      return select;
    });
    for (;;) {
      const [from, to] = ends.map((select) => +select.value);
      const { node } = this.drawing;
      const scene = document.hidden ? null : await ask(`scene?from=${from}&to=${to}${node === null ? "" : `&node=${node}`}`);
      if (scene) {
        this.history = [...this.history.slice(1 - HISTORY), scene];
        this.show(this.history, to);
      }
      await pause(LOOK_INTERVAL);
    }
  }

  async replay() {
    const [scrub, choice, { timeline }] = [byId("scrub"), byId("flow"), this];
    byId("ends").hidden = true;
    const flows = this.flows.slice(0, timeline[0].flows.length);
    choice.append(...flows.map((flow, index) => element("option", `${flow.from ?? "any"} to ${flow.to ?? "any"}`, { value: index })));
    choice.hidden = !flows.length;
    scrub.hidden = byId("play").hidden = timeline.length < 2;
    scrub.max = timeline.length - 1;
    if (this.placed) this.drawing.fit((this.drawing.extent = [...this.places, ...timeline.flatMap((sample) => sample.positions ?? [])]));

    this.refresh = scrub.oninput = choice.onchange = () => {
      const samples = timeline.slice(0, +scrub.value + 1);
      const links = new Map(samples.flatMap((sample) => sample.links).map((link) => [link[0] * 8192 + link[1], link]));
      const scenes = samples.map((sample) => ({ ...sample, flow: sample.flows[+choice.value] }));
      Object.assign(scenes.at(-1), {
        links: [...links.values()].filter((link) => link[2] !== null),
        positions: samples.findLast((sample) => sample.positions)?.positions,
        table: samples.findLast((sample) => sample.tables && this.drawing.node in sample.tables)?.tables[this.drawing.node],
      });
      this.show(scenes, this.names.indexOf(flows[+choice.value]?.to));
    };
    let playing = true;
    const setPlaying = (value) => (byId("play").textContent = (playing = value) ? "Pause" : "Play");
    byId("play").onclick = () => {
      if (scrub.value === scrub.max) scrub.value = 0;
      setPlaying(!playing);
    };
    for (this.refresh(); ; await pause(LOOK_INTERVAL)) {
      if (playing) {
        scrub.value++;
        this.refresh();
        setPlaying(scrub.value !== scrub.max);
      }
    }
  }
}

const setting = await ask("setting");
if (setting) {
  const view = (window.view = new View(setting)); // for the console, and for tests
  view.isLive ? view.follow() : view.replay();
}
