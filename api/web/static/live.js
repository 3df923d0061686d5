// Keeps a page current. It asks for the page again, and replaces each [data-live] region whose
// version has changed, for as long as the server gives the page a data-refresh address.

const PAUSE = 2000;
const SLOW_PAUSE = 6000; // for regions with plots, which cost the server more

const sleep = (milliseconds) => new Promise((wake) => setTimeout(wake, milliseconds));
const seen = () =>
  new Promise((wake) =>
    document.hidden ? document.addEventListener("visibilitychange", wake, { once: true }) : wake(),
  );

export async function follow(prepare, refreshed) {
  let address = document.body.dataset.refresh;
  let slowAt = 0;
  while (address) {
    await sleep(PAUSE);
    await seen();
    const page = await load(address);
    document.getElementById("connection").hidden = page !== null;
    if (!page) continue;
    address = page.body.dataset.refresh;
    let changes = changed(page);
    // Regions that show one result change together, so that a plot always matches its table.
    const urgent = !address || changes.some(([old]) => old.querySelector("[data-live]"));
    if (urgent || Date.now() - slowAt > SLOW_PAUSE) slowAt = Date.now();
    else changes = changes.filter(([old]) => !("slow" in old.dataset));
    await Promise.all(changes.map(([, fresh]) => prepare(fresh)));
    for (const [old, fresh] of changes) replace(old, fresh);
    if (changes.length) refreshed();
  }
}

async function load(address) {
  try {
    const answer = await fetch(address);
    if (answer.redirected || answer.status === 404) location.assign(address); // signed out, or deleted
    return answer.ok ? new DOMParser().parseFromString(await answer.text(), "text/html") : null;
  } catch {
    return null;
  }
}

function changed(page) {
  const changes = [];
  for (const old of document.querySelectorAll("[data-live]")) {
    const fresh = page.getElementById(old.id);
    const covered = changes.some(([outer]) => outer.contains(old));
    if (fresh && !covered && fresh.dataset.live !== old.dataset.live) changes.push([old, fresh]);
  }
  return changes;
}

function replace(old, fresh) {
  const focused = old.contains(document.activeElement) ? document.activeElement : null;
  const scrolled = [...old.querySelectorAll(".scroll")].map((box) => [box.scrollLeft, box.scrollTop]);
  old.replaceWith(fresh);
  fresh.querySelectorAll(".scroll").forEach((box, index) => box.scrollTo(...(scrolled[index] ?? [0, 0])));
  if (focused) {
    const same = (each) => each.href === focused.href && each.className === focused.className;
    [...fresh.getElementsByTagName(focused.tagName)].find(same)?.focus({ preventScroll: true });
  }
  if (fresh.dataset.announce) document.getElementById("announcer").textContent = fresh.dataset.announce;
}
