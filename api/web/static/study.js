// The study's form. It is sent in the background and redrawn in place, so that the browser's history
// never holds a page that would have to be sent again. What is typed is kept in this tab, under a
// name in the address, and so outlasts Back, a reload and a new sign-in.

const CURVE_PAUSE = 350;

const theForm = () => document.querySelector("form.study");
const parse = (text) => new DOMParser().parseFromString(text, "text/html");
const fieldsOf = (form) => new URLSearchParams(new FormData(form));

function draftName() {
  const address = new URL(location);
  if (!address.searchParams.has("draft")) {
    address.searchParams.set("draft", Math.random().toString(36).slice(2, 10));
    history.replaceState(null, "", address);
  }
  return `draft ${theForm().dataset.team} ${address.searchParams.get("draft")}`;
}

function keep() {
  const fields = fieldsOf(theForm());
  fields.delete("form_key");
  sessionStorage.setItem(draftName(), fields);
}

function post(path, fields, action) {
  fields.set("form_key", theForm().elements.form_key.value);
  fields.set("do", action);
  return fetch(path, { method: "POST", body: fields });
}

// Requests go one at a time, so that each starts from the form that the one before it left.
let queue = Promise.resolve();
function send(action, kept) {
  queue = queue.then(() => exchange(action, kept)).then(
    () => (document.getElementById("connection").hidden = true),
    () => (document.getElementById("connection").hidden = false),
  );
}

let isLeaving = false;
async function exchange(action, kept) {
  if (isLeaving) return;
  const form = theForm();
  const before = fieldsOf(form);
  form.setAttribute("aria-busy", "true");
  try {
    const answer = await post(form.getAttribute("action"), new URLSearchParams(kept ?? before), action);
    const signedOut = [401, 403].includes(answer.status) && !kept;
    isLeaving = answer.redirected || signedOut;
    if (signedOut) return location.reload();
    if (answer.redirected) return location.assign(answer.url);
    if (answer.headers.has("content-disposition")) return save(await answer.blob());
    const page = parse(await answer.text());
    if (page.querySelector("form.study")) redraw(page, before);
    else complain(page.querySelector("main .message")?.textContent ?? answer.statusText);
  } finally {
    form.removeAttribute("aria-busy");
  }
}

function save(file) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: "study.toml" });
  link.click();
}

function complain(text) {
  const notice = document.getElementById("trouble");
  Object.assign(notice, { textContent: text, hidden: false }).focus();
}

function redraw(page, before) {
  const [old, fresh] = [theForm(), page.querySelector("form.study")];
  // Keep what was typed while the answer was on its way.
  const now = fieldsOf(old);
  for (const field of fresh.elements) {
    if (!field.name || field.type === "submit" || now.get(field.name) === before.get(field.name)) continue;
    if (field.type === "checkbox") field.checked = now.has(field.name);
    else field.value = now.get(field.name);
  }
  for (const group of old.querySelectorAll("details[id][open]")) page.getElementById(group.id)?.setAttribute("open", "");
  const curve = old.querySelector("#curve");
  if (curve) fresh.querySelector("#curve")?.replaceWith(curve);
  const [focused, wanted] = [document.activeElement, fresh.querySelector("[autofocus]")];
  for (const each of fresh.querySelectorAll("[autofocus]")) each.removeAttribute("autofocus");
  old.replaceWith(fresh);
  document.title = page.title;
  if (wanted) wanted.focus();
  else document.getElementById(focused.id)?.focus({ preventScroll: true });
  keep();
  sketchSoon();
}

let timer;
let sketching = Promise.resolve();
function sketchSoon() {
  document.getElementById("curve")?.setAttribute("aria-busy", "true");
  clearTimeout(timer);
  const own = (timer = setTimeout(() => (sketching = sketching.then(() => sketch(own))), CURVE_PAUSE));
}

async function sketch(own) {
  if (own !== timer || !document.getElementById("curve")) return;
  const answer = await post("/studies/curve", fieldsOf(theForm()), "curve").catch(() => null);
  const drawn = answer?.ok ? parse(await answer.text()).body.childNodes : [];
  const curve = document.getElementById("curve");
  if (own !== timer || !curve) return;
  curve.replaceChildren(...drawn);
  curve.removeAttribute("aria-busy");
}

export function assist() {
  const isOurs = (event) => theForm().contains(event.target);
  document.addEventListener("submit", (event) => {
    if (!isOurs(event)) return;
    event.preventDefault();
    if (event.submitter.value !== "all") return send(event.submitter.value);
    for (const group of theForm().querySelectorAll(".folds > details")) group.open = true;
    theForm().querySelector(".folds").scrollIntoView();
  });
  document.addEventListener("input", (event) => {
    if (!isOurs(event)) return;
    keep();
    sketchSoon();
  });
  document.addEventListener("change", (event) => {
    if (isOurs(event) && event.target.closest(".redraws")) send("show");
  });
  addEventListener("pageshow", () => (isLeaving = false));
  const kept = sessionStorage.getItem(draftName());
  if (kept) send("show", kept);
  else sketchSoon();
}
