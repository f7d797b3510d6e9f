// Draws the network of proteins on a canvas, and lets the reader pan, zoom and click on it.
//
// `nodes`, `pairs` and `drawn` come from explorer.py, which has already computed each node's x and y. A node or a pair
// is an index into the arrays of `nodes` or `pairs`, and -1 stands for no node. `drawn` lists [pair, kind of edge],
// the most important first. `onPick` is called with the node that the reader clicks.
// Returns a function that highlights a node and centres the view on it.
function createNetworkView(element, { nodes, pairs, drawn }, onPick) {
  const MAX_SCALE = 220;  // in pixels per unit of the layout, which is about one edge
  const MAX_AUTOMATIC_SCALE = 90;  // so that a tiny network is not blown up to fill the canvas
  const CLICK_RADIUS = 12;  // in pixels from the centre of a node
  const MIN_DRAG_DISTANCE = 4;  // in pixels; a shorter drag counts as a click
  const COLOURS = {
    complex: "#882255", molecule: "#117733", attraction: "#6fb0d6",  // the key in explorer.css repeats these edges
    node: "#332288", selectedNode: "#c98a00", name: "#1d2129", fadedName: "#8a909c",
  };

  const canvas = element.querySelector("canvas");
  const context = canvas.getContext("2d");
  const neighbours = new Map();
  for (const [pair] of drawn) {
    for (const [node, partner] of [[pairs.a[pair], pairs.b[pair]], [pairs.b[pair], pairs.a[pair]]]) {
      neighbours.set(node, [...(neighbours.get(node) ?? []), partner]);
    }
  }
  // The best connected nodes come first, so that their names are the first to be given room.
  const shownNodes = [...neighbours.keys()].sort((a, b) => neighbours.get(b).length - neighbours.get(a).length);

  const view = { x: 0, y: 0, scale: 1 };  // the point of the layout that is at the centre of the canvas, and the zoom
  const size = { width: 0, height: 0 };
  let minScale = 1;  // the scale at which the whole network fits
  let selected = -1;
  let hovered = -1;
  let drag = null;
  let redrawPending = false;

  const isComplex = (node) => nodes.subunits[node].length > 0;
  const radiusOf = (node) => Math.min(5.5, 1.2 + view.scale / 9) * (isComplex(node) ? 1.4 : 1);
  const pixelOf = (node) => [
    (nodes.x[node] - view.x) * view.scale + size.width / 2,
    (nodes.y[node] - view.y) * view.scale + size.height / 2,
  ];

  // Returns the scale at which these nodes fit around the centre of the view, with a margin for their names.
  function scaleToFit(group) {
    const extent = (values, centre) => Math.max(...group.map((node) => Math.abs(values[node] - centre)), 0.5);
    const horizontal = (size.width / 2 - 40) / extent(nodes.x, view.x);
    const vertical = (size.height / 2 - 25) / extent(nodes.y, view.y);
    return Math.max(0.1, Math.min(horizontal, vertical, MAX_AUTOMATIC_SCALE));
  }

  function showAll() {
    const middle = (values) => {
      const shown = shownNodes.map((node) => values[node]);
      return (Math.min(...shown) + Math.max(...shown)) / 2;
    };
    Object.assign(view, { x: middle(nodes.x), y: middle(nodes.y) });
    minScale = scaleToFit(shownNodes);
    view.scale = minScale;
    requestRedraw();
  }

  // Zooms so that the pixel (x, y) keeps showing the same point of the network.
  function zoom(factor, [x, y] = [size.width / 2, size.height / 2]) {
    const scale = Math.min(Math.max(view.scale * factor, minScale), MAX_SCALE);
    view.x += (x - size.width / 2) * (1 / view.scale - 1 / scale);
    view.y += (y - size.height / 2) * (1 / view.scale - 1 / scale);
    view.scale = scale;
    requestRedraw();
  }

  function requestRedraw() {
    if (!redrawPending) requestAnimationFrame(draw);
    redrawPending = true;
  }

  // If a node is selected, all but it and its partners are faded.
  function draw() {
    redrawPending = false;
    canvas.width = size.width * devicePixelRatio;  // setting the size also clears the canvas
    canvas.height = size.height * devicePixelRatio;
    context.scale(devicePixelRatio, devicePixelRatio);
    const emphasised = new Set(neighbours.has(selected) ? [selected, ...neighbours.get(selected)] : shownNodes);
    drawEdges();
    drawNodes(emphasised);
    drawNames(emphasised);
  }

  // The most important edges are drawn last, so that they lie on top.
  function drawEdges() {
    const zoomFactor = Math.min(1, 0.3 + view.scale / 30);
    for (const [pair, kind] of [...drawn].reverse()) {
      const faded = neighbours.has(selected) && pairs.a[pair] !== selected && pairs.b[pair] !== selected;
      context.globalAlpha = faded ? 0.18 : 0.85;
      context.strokeStyle = COLOURS[kind];
      context.lineWidth = zoomFactor * Math.min(1 + 0.8 * Math.log(Math.max(pairs.observed[pair], 1)), 5);
      context.beginPath();
      context.moveTo(...pixelOf(pairs.a[pair]));
      context.lineTo(...pixelOf(pairs.b[pair]));
      context.stroke();
    }
  }

  function drawNodes(emphasised) {
    for (const node of shownNodes) {
      const [x, y] = pixelOf(node);
      const radius = radiusOf(node) + (node === selected || node === hovered ? 2 : 0);
      context.globalAlpha = emphasised.has(node) ? 1 : 0.3;
      context.fillStyle = node === selected ? COLOURS.selectedNode : COLOURS.node;
      context.beginPath();
      if (isComplex(node)) context.rect(x - radius, y - radius, 2 * radius, 2 * radius);
      else context.arc(x, y, radius, 0, 2 * Math.PI);
      context.fill();
    }
  }

  // Puts each name above or below its node, and leaves it out if it would cover an earlier name in both positions.
  // When the view is zoomed out, names need more padding, so that they do not hide the network.
  function drawNames(emphasised) {
    const padding = neighbours.has(selected) ? 1 : Math.max(1, 2.5 * (26 - view.scale));
    const nodePixels = shownNodes.map(pixelOf);
    const placedNames = [];
    Object.assign(context, {
      font: "11.5px system-ui, sans-serif", textAlign: "center", textBaseline: "middle",
      globalAlpha: 1, strokeStyle: "white", lineWidth: 3, lineJoin: "round",
    });
    for (const node of new Set([hovered, ...emphasised, ...shownNodes])) {
      if (!neighbours.has(node)) continue;
      const [x, y] = pixelOf(node);
      if (x < 0 || y < 0 || x > size.width || y > size.height) continue;
      const label = nodes.label[node];
      const text = label.length > 20 ? `${label.slice(0, 10)}…${label.slice(-9)}` : label;
      const halfWidth = context.measureText(text).width / 2;
      const coversNoName = (textY) => placedNames.every((other) =>
        Math.abs(other.x - x) > other.halfWidth + halfWidth + 2 + padding || Math.abs(other.y - textY) > 11 + padding);
      const coversNoNode = (textY) => nodePixels.every(([nodeX, nodeY]) =>
        Math.abs(nodeX - x) > halfWidth + 3 || Math.abs(nodeY - textY) > 8);
      const candidates = [y - radiusOf(node) - 8, y + radiusOf(node) + 9].filter(coversNoName);
      const textY = candidates.find(coversNoNode) ?? candidates[0];
      if (textY === undefined) continue;
      placedNames.push({ x, y: textY, halfWidth });
      context.fillStyle = emphasised.has(node) || node === hovered ? COLOURS.name : COLOURS.fadedName;
      context.strokeText(text, x, textY);
      context.fillText(text, x, textY);
    }
  }

  // Returns the node that is nearest to a pointer event, or -1 if none is near.
  function nodeAt({ offsetX, offsetY }) {
    const distance = (node) => Math.hypot(pixelOf(node)[0] - offsetX, pixelOf(node)[1] - offsetY);
    const near = shownNodes.filter((node) => distance(node) < CLICK_RADIUS);
    return near.sort((a, b) => distance(a) - distance(b))[0] ?? -1;
  }

  canvas.addEventListener("pointerdown", (event) => {
    drag = { x: event.offsetX, y: event.offsetY, startView: { ...view }, moved: false };
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    if (drag) {
      const dx = event.offsetX - drag.x;
      const dy = event.offsetY - drag.y;
      drag.moved ||= Math.hypot(dx, dy) > MIN_DRAG_DISTANCE;
      if (drag.moved) {
        view.x = drag.startView.x - dx / view.scale;
        view.y = drag.startView.y - dy / view.scale;
      }
    } else {
      const node = nodeAt(event);
      if (node === hovered) return;
      hovered = node;
      canvas.style.cursor = hovered < 0 ? "" : "pointer";
    }
    requestRedraw();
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

  function highlight(node) {
    selected = node;
    hovered = -1;
    if (neighbours.has(node)) {
      Object.assign(view, { x: nodes.x[node], y: nodes.y[node] });
      view.scale = Math.max(scaleToFit(neighbours.get(node)), minScale);
    }
    requestRedraw();
  }

  new ResizeObserver(() => {
    Object.assign(size, { width: canvas.clientWidth, height: canvas.clientHeight });
    showAll();
    highlight(selected);
  }).observe(canvas);
  return highlight;
}
