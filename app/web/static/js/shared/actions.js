// What a press does: buttons by `data-action`, forms, confirmations and their messages.

import { ApiError } from "./api.js";
import { byId, h } from "./dom.js";

const TOAST_MS = 4_000;

const handlers = { close: (_, button) => button.closest("dialog").close() };

/** Names the handlers of `data-action` values. Each gets the button's dataset, and the button. */
export const onActions = (more) => Object.assign(handlers, more);

addEventListener("click", ({ target }) => {
  const button = target.closest("[data-action]");
  const handler = handlers[button?.dataset.action];
  if (!handler) return;
  const report = (message) => toast(message, "danger");
  attempt(button, () => handler({ ...button.dataset }, button), report);
});

/** Runs `handler` with a form's values. A failure shows in the form; success closes its dialog. */
export function onSubmit(form, handler) {
  const report = (message) => (form.querySelector("[data-error]").textContent = message);
  form.onsubmit = (event) => {
    event.preventDefault();
    report("");
    const work = async () => {
      await handler(Object.fromEntries(new FormData(form)));
      form.closest("dialog")?.close();
    };
    attempt(form, work, report);
  };
}

/** Opens a dialog with its form set to `values`, and returns the form. */
export function openForm(id, values = {}) {
  const form = byId(id).querySelector("form");
  form.reset();
  form.querySelector("[data-error]").textContent = "";
  for (const [name, value] of Object.entries(values)) form.elements[name].value = value;
  byId(id).showModal();
  return form;
}

/** Asks before doing something that cannot be undone. */
export function confirmThen({ title, text, button }, action) {
  byId("confirm-title").textContent = title;
  byId("confirm-text").textContent = text;
  byId("confirm-button").textContent = button;
  onSubmit(openForm("confirm"), action);
}

export function toast(message, tone) {
  const note = h("p.toast", { "data-tone": tone, popover: "manual" }, message);
  byId("toasts").replaceChildren(note);
  note.showPopover?.(); // above any open dialog
  setTimeout(() => note.remove(), TOAST_MS);
}

async function attempt(element, work, report) {
  if (element.getAttribute("aria-busy")) return;
  element.setAttribute("aria-busy", "true");
  try {
    await work();
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    report(error.message);
  } finally {
    element.removeAttribute("aria-busy");
  }
}
