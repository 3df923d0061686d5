// Ties a search's plots to its table. In a plot's SVG, the mark of design N links to #design-N,
// which is the id of its row. The card beside the plots shows the row that is pointed at.

const SVG = "http://www.w3.org/2000/svg";
const REACH = 22; // pixels from the pointer to a mark
const narrow = matchMedia("(max-width: 36rem)");

// A design is held by its address, since its number changes while the front forms.
let held = document.getElementById(location.hash.slice(1))?.querySelector("th a")?.href;

// Turns the pictures under `root` into drawings whose marks can be pointed at.
export async function prepare(root) {
  const inline = async (picture) => {
    const image = picture.querySelector("img");
    const address = narrow.matches ? picture.querySelector("source").srcset : image.getAttribute("src");
    const answer = await fetch(address);
    if (answer.ok) picture.replaceWith(drawing(await answer.text(), image.alt));
  };
  await Promise.allSettled([...root.querySelectorAll(".charts picture")].map(inline));
}

function drawing(text, description) {
  // The content security policy forbids styles in markup, but lets a script set them.
  const markup = text
    .replace(/<style[^]*?<\/style>/, "")
    .replace(/<[^>]+>/g, (tag) => tag.replace(' style="', ' data-style="'));
  const parsed = new DOMParser().parseFromString(markup, "image/svg+xml");
  const svg = document.importNode(parsed.documentElement, true);
  for (const part of svg.querySelectorAll("[data-style]")) part.style.cssText = part.dataset.style;
  for (const link of svg.querySelectorAll("a")) {
    const mark = document.createElementNS(SVG, "g");
    mark.dataset.design = link.href.baseVal.slice(1);
    mark.append(...link.childNodes);
    link.replaceWith(mark);
  }
  svg.setAttribute("role", "img");
  svg.setAttribute("aria-label", description);
  return svg;
}

// Brings the plots and the card into line with the table.
export function explore() {
  for (const mark of document.querySelectorAll("[data-design]")) {
    mark.classList.toggle("outside", !document.getElementById(mark.dataset.design));
  }
  show(heldRow());
}

function heldRow() {
  const rows = [...document.querySelectorAll(".front-table tbody tr")];
  const cheapest = document.getElementById("cheapest")?.href;
  const verifies = document.getElementById("verifies")?.href;
  const suggested = document.getElementById("suggested")?.href;
  const at = (address) => rows.find((row) => row.querySelector("a").href === address);
  return at(held) ?? at(cheapest) ?? at(verifies) ?? at(suggested) ?? rows[rows.length >> 1];
}

function make(tag, className, ...content) {
  const element = Object.assign(document.createElement(tag), { className });
  element.append(...content);
  return element;
}

function show(row) {
  const card = document.getElementById("pointed");
  if (!card || !row) return;
  document.querySelector("tr.current")?.classList.remove("current");
  row.classList.add("current");
  const link = row.querySelector("a");
  const badge = row.querySelector(".badge")?.cloneNode(true) ?? make("span", "badge", "Not verified");
  const parts = [make("h2", "", `Design ${link.textContent}`, badge)];
  let group;
  row.closest("table").querySelectorAll("[data-group]").forEach((header, column) => {
    if (!header.dataset.group) return;
    if (header.dataset.group !== group) {
      group = header.dataset.group;
      parts.push(make("h3", "", group), make("dl", ""));
    }
    const figure = row.cells[column].cloneNode(true).childNodes;
    parts.at(-1).append(make("dt", "", header.textContent), make("dd", "", ...figure));
  });
  const open = Object.assign(make("a", "button primary wide", "Open this design"), { href: link.href });
  const advice = "Point at a design in a plot or the table to see it here. Click to hold it.";
  if (card.dataset.shows !== row.textContent) card.replaceChildren(...parts, open, make("p", "hint", advice));
  card.dataset.shows = row.textContent;
  highlight(row.id);
}

const isLine = (mark) => mark.querySelector("path")?.style.fill === "none" && mark.getBBox().width > 40;

function highlight(id) {
  for (const old of document.querySelectorAll(".ring, .trace")) old.remove();
  for (const mark of document.querySelectorAll(`[data-design="${id}"]`)) {
    const { x, y, width, height } = mark.getBBox();
    const [tag, attributes] = isLine(mark)
      ? ["path", { class: "trace", d: mark.querySelector("path").getAttribute("d") }]
      : ["circle", { class: "ring", cx: x + width / 2, cy: y + height / 2, r: 7.5 }];
    const shape = document.createElementNS(SVG, tag);
    for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
    mark.ownerSVGElement.append(shape);
  }
}

// How far a mark is from a point in its drawing. A line is one of the parallel coordinates.
function distance(mark, point) {
  if (!isLine(mark)) {
    const { x, y, width, height } = mark.getBBox();
    return Math.hypot(x + width / 2 - point.x, y + height / 2 - point.y);
  }
  const ends = mark.querySelector("path").getAttribute("d").match(/-?[\d.]+/g).map(Number);
  for (let at = 0; at + 3 < ends.length; at += 2) {
    const [left, start, right, end] = ends.slice(at, at + 4);
    const share = (point.x - left) / (right - left);
    if (share >= 0 && share <= 1) return Math.abs(start + share * (end - start) - point.y);
  }
  return Infinity;
}

function rowAt(event) {
  const svg = event.target.closest?.(".charts svg");
  if (!svg) return event.target.closest?.(".front-table tbody tr");
  const inward = svg.getScreenCTM().inverse();
  const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(inward);
  let [nearest, least] = [null, REACH * inward.a];
  for (const mark of svg.querySelectorAll("[data-design]:not(.outside)")) {
    const gap = distance(mark, point);
    if (gap < least) [nearest, least] = [mark, gap];
  }
  svg.classList.toggle("near", nearest !== null);
  return nearest && document.getElementById(nearest.dataset.design);
}

let pointed = null;
document.addEventListener("pointermove", (event) => {
  const row = rowAt(event) ?? null;
  if (row !== pointed) show(row ?? heldRow());
  pointed = row;
});

function hold(event) {
  const row = rowAt(event);
  if (!row) return;
  held = row.querySelector("a").href;
  show(row);
}
document.addEventListener("click", hold);
document.addEventListener("focusin", hold);
