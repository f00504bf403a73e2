// What a reload brings back: the reviewer's place, and which changes are this tab's.

const KEY = location.pathname;
const stored = JSON.parse(sessionStorage.getItem(KEY) ?? "{}");
const readers = {};

// It is stored only while the page is away, so a duplicated tab does not pass for this one.
sessionStorage.removeItem(KEY);
addEventListener("pageshow", () => sessionStorage.removeItem(KEY));
addEventListener("pagehide", () => {
  const values = Object.entries(readers).map(([name, read]) => [name, read()]);
  sessionStorage.setItem(KEY, JSON.stringify({ ...stored, ...Object.fromEntries(values) }));
});

/** What `read` gave before the last reload, if there was one. */
export function kept(name, read) {
  readers[name] = read;
  return stored[name];
}
