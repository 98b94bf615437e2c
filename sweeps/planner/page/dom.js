// Makes elements. Text is only ever put in as text, and the page's policy forbids any other way.

export const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== undefined && value !== false) node.setAttribute(name, value);
  }
  node.append(...children.filter(Boolean));
  return node;
}

export function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Show a message in an element or in its first span, or hide the element if there is none. */
export function say(element, message) {
  element.hidden = !message;
  (element.querySelector("span") ?? element).textContent = message ?? "";
}

export function download(name, content) {
  const link = html("a", { href: URL.createObjectURL(new Blob([content])), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** Read a field. What is no plain number stays text, such as "80 cm", for the config's own rules to read. */
export function typed(text, unit = 1) {
  const plain = text.trim().replace(/^(-?\d+),(\d{1,2})$/, "$1.$2");
  if (!plain) return null;
  return Number.isFinite(Number(plain)) ? Number((Number(plain) * unit).toPrecision(12)) : plain;
}

export function written(value, unit = 1) {
  return typeof value === "number" ? String(Number((value / unit).toPrecision(12))) : (value ?? "");
}

/** Put a value into a field, unless someone is typing another there. */
export function fill(field, text) {
  const isBeingTyped = document.activeElement === field && field.value !== field.dataset.known;
  if (!isBeingTyped) field.value = text;
  field.dataset.known = text;
}

/** Call `take` with a field's text once that is entered. From then on `fill` may change it again. */
export function whenEntered(field, take) {
  field.addEventListener("change", () => {
    field.dataset.known = field.value;
    take(field.value);
  });
}
