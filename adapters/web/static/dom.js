// Building the page's parts. All text goes in as text nodes, never as markup.

export const byId = (id) => document.getElementById(id);

export function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

// What has not changed is left alone, for the sake of selections and screen readers.
export function fill(id, ...children) {
  const [shown, wanted] = [byId(id), make("div", "", ...children)];
  if (shown.innerHTML !== wanted.innerHTML) shown.replaceChildren(...wanted.childNodes);
}

export const small = (...children) => make("small", "", ...children);

export const link = (href, ...children) => Object.assign(make("a", "", ...children), { href });

// The daemon's sentences put commands and settings between backticks.
export const withCode = (sentence) =>
  sentence.split("`").map((part, index) => (index % 2 ? make("code", "", part) : part));

export const fact = (label, value, { note, tone } = {}) =>
  make(
    "div",
    "",
    make("dt", "", label),
    make("dd", tone || "", value, note ? small(...withCode(note)) : ""),
  );
