"use strict";
const SMALLEST_SCALE = 0.8; // a graph that would be smaller scrolls, and stays legible
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const search = document.getElementById("search");
const matches = document.getElementById("matches");

// Search: the phrase if some entry has it, and otherwise all of its words.
const simple = (text) => text.normalize("NFKC").toLowerCase().replace(/[\s-]+/g, " ").trim();
const entries = all("[data-search]").map((element) => ({
  element,
  text: simple(`${element.dataset.search} | ${element.querySelector("summary").textContent}`),
}));
const folded = all("#errata details:not([open])");

function filter() {
  const phrase = simple(search.value);
  const words = entries.some(({ text }) => text.includes(phrase)) ? [phrase] : phrase.split(" ");
  for (const { element, text } of entries) {
    element.hidden = !words.every((word) => text.includes(word));
  }
  const shown = (selector, root) => all(`${selector}[data-search]:not([hidden])`, root).length;
  for (const group of all(".group")) group.hidden = Boolean(phrase) && !shown("", group);
  for (const details of folded) details.open = Boolean(phrase);
  document.body.classList.toggle("searching", Boolean(phrase));
  matches.hidden = !phrase;
  matches.textContent = `Matching claims: ${shown(".claim")}. Matching errata: ${shown(".erratum")}.`;
}

search.addEventListener("input", () => {
  filter();
  scrollTo(0, 0);
});

// A link within the page ends the search, and unfolds what it points to.
function reveal(hash) {
  const target = document.getElementById(hash.slice(1));
  if (!target) return null;
  if (search.value) {
    search.value = "";
    filter();
  }
  if (target.matches("details")) target.open = true;
  return target;
}

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='#']");
  if (link) reveal(link.getAttribute("href"));
});
addEventListener("hashchange", () => reveal(location.hash));

// The views of the graph. One that is too wide starts at the right, with the theorems.
const tabs = all(".tabs button");
function showView(chosen) {
  all(".view").forEach((view, position) => {
    view.hidden = position !== chosen;
    tabs[position].setAttribute("aria-pressed", position === chosen);
    const frame = view.querySelector(".scroll");
    const right = (element) => element.getBoundingClientRect().right;
    const ends = all(".main", frame).map(right);
    frame.scrollLeft += ends.length ? Math.max(...ends) - right(frame) + 16 : frame.scrollWidth;
  });
}
tabs.forEach((tab, position) => tab.addEventListener("click", () => showView(position)));

// While the pointer or the focus is on `source`, only what `lit` returns stays bright in `frame`.
function spotlight(source, frame, lit) {
  const set = (on) => () => {
    frame.classList.toggle("dimmed", on);
    for (const element of lit()) element.classList.toggle("lit", on);
  };
  for (const name of ["mouseenter", "focus"]) source.addEventListener(name, set(true));
  for (const name of ["mouseleave", "blur"]) source.addEventListener(name, set(false));
}

for (const graph of all("svg.graph")) {
  graph.style.minWidth = `${SMALLEST_SCALE * graph.getAttribute("width")}px`;
  const [nodes, arrows] = [all(".node", graph), all(".arrow", graph)];
  const follow = (position, from, to, found = new Set()) => {
    found.add(nodes[position]);
    for (const arrow of arrows) {
      if (Number(arrow.dataset[from]) !== position || found.has(arrow)) continue;
      follow(Number(arrow.dataset[to]), from, to, found.add(arrow));
    }
    return found;
  };
  nodes.forEach((node, position) => {
    const both = () => [...follow(position, "claim", "base"), ...follow(position, "base", "claim")];
    spotlight(node, graph, both);
  });
}

for (const label of all(".case")) {
  const frame = label.closest(".figures");
  const same = (element) => element.dataset.case === label.dataset.case;
  spotlight(label, frame, () => all("[data-case]", frame).filter(same));
}

showView(0);
reveal(location.hash)?.scrollIntoView();
