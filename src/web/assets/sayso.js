// Counts deadlines down and keeps live pages current. Every page works without it.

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

/** @param {Element} part @returns {boolean} */
function hasChoices(part) {
  const isEdited = (field) => field.value !== field.defaultValue || field.checked !== field.defaultChecked;
  return [...part.querySelectorAll(".narrowing :is(input, textarea)")].some(isEdited);
}

/** Swaps in a part that has changed, keeping the reader's place and words. @param {Element} fresh */
function update(fresh) {
  const old = document.getElementById(fresh.id);
  const content = contentOf(fresh);
  if (!old || shown.get(fresh.id) === content) return;
  // Resetting someone's limits could make them approve more than they meant. The server refuses a stale form.
  if (hasChoices(old) && fresh.querySelector(".narrowing")) return;
  shown.set(fresh.id, content);
  const focused = old.contains(document.activeElement) ? document.activeElement.id : "";
  const kept = [...old.querySelectorAll(":is(textarea, select, details, [type=checkbox], [type=radio])[id]")];
  old.replaceChildren(...fresh.childNodes);
  for (const before of kept) {
    const after = document.getElementById(before.id);
    const state = before.matches("details") ? "open" : before.matches("input") ? "checked" : "value";
    // A box whose value has changed stands for something else now.
    if (after && (state !== "checked" || after.value === before.value)) after[state] = before[state];
  }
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

countDown();
setInterval(countDown, 1000);
if ("follow" in document.body.dataset) {
  follow();
  document.addEventListener("visibilitychange", follow);
  setInterval(refresh, BACKGROUND_POLL_MS);
}
