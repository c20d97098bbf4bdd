// Making and filling elements. Names come from senders, so they only ever become text nodes.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// A name as children that may wrap after its dots and underscores.
export const breakable = (name) =>
  name.split(/(?<=[._/])/).flatMap((part) => [part, element("wbr")]);

// An element without text is hidden. The same text is left alone, so a selection in it survives.
export function say(target, text) {
  if (target.textContent !== text) target.textContent = text;
  target.hidden = !text;
}

const shown = new WeakMap();

// Rebuilds an element's children only if `data` differs from last time.
export function fill(target, data, build) {
  const key = JSON.stringify(data);
  if (shown.get(target) === key) return;
  shown.set(target, key);
  const focused = target.contains(document.activeElement) && document.activeElement.name;
  target.replaceChildren(...build());
  if (focused)
    target.querySelector(`[name="${CSS.escape(focused)}"]`)?.focus({ preventScroll: true });
}
