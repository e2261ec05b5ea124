// Elements are built here, from nodes and text. No string is ever parsed as markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") {
      element.addEventListener(name.slice("on".length), value);
    } else if (value !== false && value !== undefined && value !== null) {
      element.setAttribute(name, value === true ? "" : value);
    }
  }
  return show(element, ...children);
}

/** Replaces the children. Lists are flattened, and anything false or absent is left out. */
export function show(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const row = (...children) => html("div", { class: "row" }, children);

export const card = (title, controls, ...children) =>
  html(
    "section",
    { class: "card", "aria-label": title },
    row(html("h2", {}, title), html("div", { class: "row rest" }, controls)),
    children,
  );

export const notice = (text) => html("p", { class: "notice" }, text);

export const alarm = () => html("p", { class: "notice bad", role: "alert" });

/** Each choice is a text, or a value and its text. */
export const options = (choices) =>
  choices
    .map((choice) => [choice].flat())
    .map(([value, text]) => html("option", { value }, text ?? value));

export const select = (attributes, choices) => html("select", attributes, options(choices));

/** Runs the action, and puts any failure in the alarm. */
export async function attempt(where, action) {
  where.textContent = "";
  try {
    await action();
  } catch (error) {
    if (error.name !== "AbortError") {
      where.textContent = error.message;
      where.scrollIntoView({ block: "nearest" });
    }
  }
}

/** A button that does nothing more while its action runs. It stays enabled, to keep the focus. */
export function button(content, where, action, attributes = {}) {
  const onclick = async (event) => {
    event.preventDefault();
    if (!element.ariaBusy) {
      element.ariaBusy = "true";
      await attempt(where, action);
      element.ariaBusy = null;
    }
  };
  const element = html("button", { type: "button", onclick, ...attributes }, content);
  return element;
}

export function save(name, content) {
  const href = URL.createObjectURL(new Blob([content]));
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
