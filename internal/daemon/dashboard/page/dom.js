// Builds elements. A string always becomes a text node, never markup.

export const byId = (id) => document.getElementById(id);

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export const html = (tag, classes, ...children) => build(document.createElement(tag), { class: classes }, children);

export const svg = (tag, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// fill makes children those of the element with an id. Like setText, it leaves alone
// what has not changed, so that a selection outlives a refresh.
export function fill(id, children) {
  const parent = byId(id);
  const old = [...parent.children];
  children.forEach((child, i) => {
    if (i >= old.length) parent.append(child);
    else if (!old[i].isEqualNode(child)) old[i].replaceWith(child);
  });
  for (const extra of old.slice(children.length)) extra.remove();
}

export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}
