// Draws the network, whose layout comes with the page. Returns a function that highlights a node, or none for -1.
function networkMap(element, { nodes, pairs, drawn }, onPick) {
  const canvas = element.querySelector("canvas");
  const pen = canvas.getContext("2d");
  const neighbours = new Map();
  for (const [q] of drawn) {
    for (const [own, other] of [[pairs.a[q], pairs.b[q]], [pairs.b[q], pairs.a[q]]]) {
      neighbours.set(own, [...(neighbours.get(own) ?? []), other]);
    }
  }
  const shown = [...neighbours.keys()].sort((a, b) => neighbours.get(b).length - neighbours.get(a).length);
  const view = { x: 0, y: 0, scale: 1 };
  const LARGEST_SCALE = 220;
  let chosen = -1, hovered = -1, wholeScale = 1, pending = false, drag = null, size = [0, 0];

  const place = (k) => [(nodes.x[k] - view.x) * view.scale + size[0] / 2, (nodes.y[k] - view.y) * view.scale + size[1] / 2];
  const radius = (k) => Math.min(5.5, 1.2 + view.scale / 9) * (nodes.subunits[k].length ? 1.4 : 1);

  // The scale at which these nodes fit around the centre of the view, with room for their names.
  function scaleFor(group) {
    const reach = (values, centre) => Math.max(...group.map((k) => Math.abs(values[k] - centre)), 0.5);
    return Math.max(0.1, Math.min((size[0] / 2 - 40) / reach(nodes.x, view.x), (size[1] / 2 - 25) / reach(nodes.y, view.y), 90));
  }

  function showAll() {
    const middle = (values) => (Math.min(...shown.map((k) => values[k])) + Math.max(...shown.map((k) => values[k]))) / 2;
    Object.assign(view, { x: middle(nodes.x), y: middle(nodes.y) });
    view.scale = wholeScale = scaleFor(shown);
    redraw();
  }

  function zoom(factor, [x, y] = [size[0] / 2, size[1] / 2]) {
    const scale = Math.min(Math.max(view.scale * factor, wholeScale), LARGEST_SCALE);
    view.x += (x - size[0] / 2) * (1 / view.scale - 1 / scale);
    view.y += (y - size[1] / 2) * (1 / view.scale - 1 / scale);
    view.scale = scale;
    redraw();
  }

  function redraw() {
    if (!pending) requestAnimationFrame(draw);
    pending = true;
  }

  function draw() {
    pending = false;
    [canvas.width, canvas.height] = size.map((length) => length * devicePixelRatio);
    pen.scale(devicePixelRatio, devicePixelRatio);
    const near = new Set(neighbours.has(chosen) ? [chosen, ...neighbours.get(chosen)] : shown);
    for (const [q, bound] of [...drawn].reverse()) {
      pen.globalAlpha = !neighbours.has(chosen) || pairs.a[q] === chosen || pairs.b[q] === chosen ? 0.85 : 0.18;
      pen.strokeStyle = bound ? "#882255" : "#6fb0d6";
      pen.lineWidth = Math.min(1, 0.3 + view.scale / 30) * Math.min(1 + 0.8 * Math.log(Math.max(pairs.observed[q], 1)), 5);
      pen.beginPath();
      pen.moveTo(...place(pairs.a[q]));
      pen.lineTo(...place(pairs.b[q]));
      pen.stroke();
    }
    for (const k of shown) {
      const [x, y] = place(k), r = radius(k) + 2 * (k === chosen || k === hovered);
      pen.globalAlpha = near.has(k) ? 1 : 0.3;
      pen.fillStyle = k === chosen ? "#c98a00" : "#332288";
      pen.beginPath();
      if (nodes.subunits[k].length) pen.rect(x - r, y - r, 2 * r, 2 * r);
      else pen.arc(x, y, r, 0, 2 * Math.PI);
      pen.fill();
    }
    drawNames(near);
  }

  // The best connected first, each only where it covers no other. From afar they keep their distance.
  function drawNames(near) {
    const taken = [], room = neighbours.has(chosen) ? 1 : Math.max(1, 2.5 * (26 - view.scale));
    const places = shown.map(place);
    Object.assign(pen, { globalAlpha: 1, textAlign: "center", textBaseline: "middle", lineJoin: "round", lineWidth: 3, strokeStyle: "white" });
    pen.font = "11.5px system-ui, sans-serif";
    for (const k of new Set([hovered, ...near, ...shown].filter((k) => neighbours.has(k)))) {
      const [x, y] = place(k), label = nodes.label[k];
      if (x < 0 || y < 0 || x > size[0] || y > size[1]) continue;
      const text = label.length > 20 ? `${label.slice(0, 10)}…${label.slice(-9)}` : label;
      const half = pen.measureText(text).width / 2;
      const isFree = (level) => taken.every((box) => Math.abs(box.x - x) > box.half + half + 2 + room || Math.abs(box.level - level) > 11 + room);
      const hidesNoNode = (level) => places.every(([u, v]) => Math.abs(u - x) > half + 3 || Math.abs(v - level) > 8);
      const levels = [y - radius(k) - 8, y + radius(k) + 9].filter(isFree);
      const level = levels.find(hidesNoNode) ?? levels[0];
      if (level === undefined) continue;
      taken.push({ x, level, half });
      pen.fillStyle = near.has(k) || k === hovered ? "#1d2129" : "#8a909c";
      pen.strokeText(text, x, level);
      pen.fillText(text, x, level);
    }
  }

  function nodeAt({ offsetX, offsetY }) {
    const distance = (k) => Math.hypot(place(k)[0] - offsetX, place(k)[1] - offsetY);
    return shown.filter((k) => distance(k) < 12).sort((a, b) => distance(a) - distance(b))[0] ?? -1;
  }

  canvas.addEventListener("pointerdown", (event) => {
    drag = { x: event.offsetX, y: event.offsetY, from: { ...view }, moved: false };
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (drag) {
      const dx = event.offsetX - drag.x, dy = event.offsetY - drag.y;
      drag.moved ||= Math.hypot(dx, dy) > 4;
      if (drag.moved) Object.assign(view, { x: drag.from.x - dx / view.scale, y: drag.from.y - dy / view.scale });
    } else {
      const under = nodeAt(event);
      if (under === hovered) return;
      hovered = under;
      canvas.style.cursor = hovered < 0 ? "" : "pointer";
    }
    redraw();
  });
  canvas.addEventListener("pointerup", (event) => {
    if (drag && !drag.moved) onPick(nodeAt(event));
    drag = null;
  });
  canvas.addEventListener("pointercancel", () => (drag = null));
  canvas.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;  // the wheel alone scrolls the page
    event.preventDefault();
    zoom(Math.exp(-Math.max(-30, Math.min(event.deltaY, 30)) / 100), [event.offsetX, event.offsetY]);
  }, { passive: false });
  for (const button of element.querySelectorAll("button")) {
    button.addEventListener("click", () => {
      if (button.dataset.zoom !== "all") return zoom(Number(button.dataset.zoom));
      onPick(-1);
      showAll();
    });
  }

  function highlight(k) {
    [chosen, hovered] = [k, -1];
    if (neighbours.has(k)) {
      Object.assign(view, { x: nodes.x[k], y: nodes.y[k] });
      view.scale = Math.max(scaleFor(neighbours.get(k)), wholeScale);
    }
    redraw();
  }

  new ResizeObserver(() => {
    size = [canvas.clientWidth, canvas.clientHeight];
    showAll();
    highlight(chosen);
  }).observe(canvas);
  return highlight;
}
