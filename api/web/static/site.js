// Every page works without scripts. They add local times, live updates and pointing at designs.
import { explore, prepare } from "./front.js";
import { follow } from "./live.js";
import { assist } from "./study.js";

function localiseTimes() {
  for (const time of document.querySelectorAll("time")) {
    const timeStyle = "precise" in time.dataset ? "medium" : "short";
    const moment = new Date(time.dateTime);
    time.textContent = moment.toLocaleString("en-GB", { dateStyle: "medium", timeStyle });
  }
}

// A second click on a slow connection would start a second job.
document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.matches(".visitor")) sessionStorage.clear(); // signing out leaves no drafts behind
  if (form.method !== "post" || form.matches(".study")) return;
  if (form.hasAttribute("aria-busy")) return event.preventDefault();
  form.setAttribute("aria-busy", "true");
  setTimeout(() => form.removeAttribute("aria-busy"), 30_000); // in case the load was stopped
});
addEventListener("pageshow", () => {
  for (const form of document.forms) form.removeAttribute("aria-busy");
});

function closeQuestions(except) {
  for (const open of document.querySelectorAll(".confirm[open]")) {
    if (!open.contains(except)) open.open = false;
  }
}
document.addEventListener("click", (event) => closeQuestions(event.target));
document.addEventListener("keydown", (event) => event.key === "Escape" && closeQuestions(null));

function refreshed() {
  localiseTimes();
  explore();
}

if (document.querySelector("form.study")) assist();
refreshed();
follow(prepare, refreshed);
prepare(document.body).then(explore);
