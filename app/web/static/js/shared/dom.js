// Building and updating the page. Strings only ever become text nodes, never markup.

const SVG_TAGS = new Set(["svg", "use", "path", "circle", "polygon", "text", "g"]);

export const byId = (id) => document.getElementById(id);

/** An element: `h("p.muted", {title}, "text", child)`. `vars` sets CSS custom properties. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  if (classes.length) element.classList.add(...classes);
  const { vars = {}, ...attributes } = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  for (const [name, value] of Object.entries(vars)) element.style.setProperty(`--${name}`, value);
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

export const icon = (name, selector = "svg.icon") =>
  h(selector, { "aria-hidden": "true" }, h("use", { href: `#icon-${name}` }));

export const notice = (tone, iconName, ...content) =>
  h("div.notice", { "data-tone": tone }, icon(iconName), h("p", content));

export const empty = (iconName, title, text, tone) =>
  h("div.empty", { "data-tone": tone }, icon(iconName), h("strong", title), text && h("p", text));

/** A list of `[term, value]` pairs; a pair with no value is left out. */
export const facts = (pairs, selector = "dl.facts") =>
  h(
    selector,
    pairs.map(([term, value]) => value && h("div", h("dt", term), h("dd", value))),
  );

/**
 * Makes `parent` hold `children`, changing only what differs, so that a live update takes away
 * neither the focus nor a button from under a finger. Nodes that differ in `data-key` are never
 * turned into one another.
 */
export function render(parent, ...children) {
  const kind = (node) => `${node.nodeName} ${node.dataset?.key ?? ""}`;
  const spare = new Map();
  for (const node of parent.childNodes) {
    if (!spare.has(kind(node))) spare.set(kind(node), []);
    spare.get(kind(node)).push(node);
  }
  const wanted = present(children).map((child) => {
    const fresh = child instanceof Node ? child : new Text(child);
    const old = spare.get(kind(fresh))?.shift();
    return old ? update(old, fresh) : fresh;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  const focused = document.activeElement;
  let next = parent.firstChild;
  for (const node of wanted) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
  // Moving a node blurs it.
  if (focused !== document.activeElement) focused?.focus({ preventScroll: true });
}

function update(old, fresh) {
  if (old instanceof Text) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return old;
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) === value) continue;
    // The content security policy forbids the style attribute, but not the CSS object model.
    if (name === "style") old.style.cssText = value;
    else old.setAttribute(name, value);
  }
  render(old, [...fresh.childNodes]);
  return old;
}

/** Shows the element `id` and hides the others of `ids`. True if that changed anything. */
export function showOnly(ids, id) {
  const changed = byId(id).hidden;
  for (const other of ids) byId(other).hidden = other !== id;
  return changed;
}

/** Moves the keyboard and screen readers to a screen that has just appeared. */
export const focusHeading = (screen) => screen.querySelector("h1")?.focus({ preventScroll: true });
