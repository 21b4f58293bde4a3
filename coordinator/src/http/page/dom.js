// Building elements. A string always becomes a text node, so no name can become markup.

const find = (selector) => document.querySelector(selector);

function furnish(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

function html(tag, attributes = {}, ...children) {
  return furnish(document.createElement(tag), attributes, children);
}

function svg(tag, attributes = {}, ...children) {
  return furnish(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function pill(text, tone) {
  return html("span", { class: `pill ${tone}` }, text);
}

/** A user's name, cut to the room there is. `bdi` keeps its writing direction from spreading. */
function nameOf({ name }) {
  return html("div", { class: "name", title: name }, html("bdi", {}, name));
}

/** Leaves an element alone if nothing changed, so that selections and open menus survive. */
function fill(element, ...children) {
  const filled = furnish(element.cloneNode(false), {}, children);
  if (!filled.isEqualNode(element)) element.replaceChildren(...filled.childNodes);
}
