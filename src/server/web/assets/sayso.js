// Counts deadlines down, keeps live pages current and keeps an approver's limits. Every page works without it.

const URGENT_SECONDS = 60;
const RETRY_MS = 3000;
const BACKGROUND_POLL_MS = 20000;

/** Deadlines follow the server's clock, which a phone's may not match. */
let clockOffset = Number(document.body.dataset.now) - Date.now();

/** @param {number} seconds @returns {string} */
function span(seconds) {
  const counts = [seconds / 86400, (seconds / 3600) % 24, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  const first = counts.findIndex((count) => count > 0);
  const words = counts.map((count, unit) => (count > 0 && unit <= first + 1 ? count + "dhms"[unit] : ""));
  return words.filter(Boolean).join(" ") || "0s";
}

function countDown() {
  for (const time of document.querySelectorAll("time[data-countdown]")) {
    const seconds = Math.max(0, Math.floor((Date.parse(time.dateTime) - Date.now() - clockOffset) / 1000));
    time.textContent = span(seconds);
    time.closest(".left")?.classList.toggle("urgent", seconds < URGENT_SECONDS);
  }
}

/** What the server says in a part, leaving out the ticking clocks. @param {Element} part @returns {string} */
function contentOf(part) {
  const copy = part.cloneNode(true);
  copy.querySelectorAll("time[data-countdown]").forEach((time) => time.replaceChildren());
  return copy.innerHTML;
}

/** @type {Map<string, string>} */
const shown = new Map([...document.querySelectorAll("[data-live]")].map((part) => [part.id, contentOf(part)]));

/** The property that holds what a person did with a control. @param {Element} control @returns {string} */
function stateOf(control) {
  if (control.matches("details")) return "open";
  return control.matches("[type=checkbox], [type=radio]") ? "checked" : "value";
}

/** The limits that this person has set on this request, by field name. @type {Record<string, string | boolean>} */
let limits = {};

/** Stores the limits in the tab, or has the page warn of resets. @param {(key: string) => void} [first] */
function storeLimits(first) {
  const key = document.querySelector(".narrowing")?.dataset.draft;
  if (!key) return;
  try {
    first?.(key);
    sessionStorage.setItem(key, JSON.stringify(limits));
    document.body.classList.add("keeps-limits");
  } catch {
    document.body.classList.remove("keeps-limits");
  }
}

/** @param {Event} event */
function saveLimit({ target }) {
  if (!target.matches(".limits *")) return;
  limits[target.name] = target[stateOf(target)];
  storeLimits();
}

/** Puts back the limits that a reload or a return would lose, and tells of any that has no field left. */
function restoreLimits() {
  storeLimits((key) => {
    limits = JSON.parse(sessionStorage.getItem(key)) ?? limits;
    // The browser's own copy may be older.
    document.querySelectorAll(".limits [id]").forEach((field) => field.setAttribute("autocomplete", "off"));
  });
  const form = document.querySelector(".narrowing")?.closest("form");
  for (const [name, state] of form ? Object.entries(limits) : []) {
    const field = form.elements[name];
    if (field) field[stateOf(field)] = state;
    if (state === "" || state === true) continue;
    // An item that has left its list needs no box.
    const isLost = !form.elements[name.split(".", 2).join(".")];
    if (isLost) document.getElementById("limit-lost").hidden = false;
    else form.querySelector("#narrowing")?.setAttribute("open", "");
  }
}

/** Swaps in a part that has changed, keeping the reader's place and words. @param {Element} fresh */
function update(fresh) {
  const old = document.getElementById(fresh.id);
  const content = contentOf(fresh);
  if (!old || shown.get(fresh.id) === content) return;
  shown.set(fresh.id, content);
  const focused = old.contains(document.activeElement) ? document.activeElement.id : "";
  const kept = [...old.querySelectorAll(":is(input, textarea, select, details)[id]")];
  old.replaceChildren(...fresh.childNodes);
  // An id says all that its control stands for, so a choice cannot land on anything else.
  for (const before of kept) {
    const after = document.getElementById(before.id);
    if (after) after[stateOf(before)] = before[stateOf(before)];
  }
  restoreLimits();
  document.getElementById(focused)?.focus({ preventScroll: true });
}

let isFetching = false;
let isStale = false;

/** One fetch at a time, so that an older answer cannot replace a newer one. */
async function refresh() {
  isStale = true;
  if (isFetching) return;
  isFetching = true;
  while (isStale) {
    isStale = false;
    document.getElementById("offline").hidden = await fetchPage().catch(() => false);
  }
  isFetching = false;
}

/** @returns {Promise<boolean>} Whether the server answered. */
async function fetchPage() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(15000) });
  if (response.redirected) location.assign(response.url);
  if (response.redirected || !response.ok) return response.redirected;
  const page = new DOMParser().parseFromString(await response.text(), "text/html");
  clockOffset = Number(page.body.dataset.now) - Date.now();
  document.title = page.title;
  page.querySelectorAll("[data-live]").forEach(update);
  countDown();
  return true;
}

/** @type {EventSource | undefined} */
let stream;

/** A hidden tab only polls, since a browser keeps few connections to one server. */
function follow() {
  stream?.close();
  if (document.hidden) return;
  stream = new EventSource("events");
  stream.onmessage = refresh;
  stream.onerror = () => {
    stream.close();
    refresh();
    setTimeout(follow, RETRY_MS);
  };
}

/** Has Back show the playground's request beside its own result, not the one typed next. @param {Event} event */
function resetOnLeaving({ target }) {
  addEventListener("pagehide", () => target.reset(), { once: true });
}

document.querySelector("#trial[autocomplete=off]")?.addEventListener("submit", resetOnLeaving);
restoreLimits();
addEventListener("pageshow", restoreLimits);
addEventListener("input", saveLimit);
addEventListener("change", saveLimit);
countDown();
setInterval(countDown, 1000);
if ("follow" in document.body.dataset) {
  follow();
  document.addEventListener("visibilitychange", follow);
  setInterval(refresh, BACKGROUND_POLL_MS);
}
