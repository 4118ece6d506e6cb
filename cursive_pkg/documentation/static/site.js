// The theme, the menu of narrow screens, and the search. Pages read well without any of it.
"use strict";

(() => {
  const html = document.documentElement;
  const THEME_KEY = "cursive-doc-theme";
  const MOST_RESULTS = 100;

  // A browser may deny storage to a file URL. The theme then lasts for one page.
  function withStorage(use) {
    try {
      return use(localStorage);
    } catch {
      return null;
    }
  }

  const storedTheme = withStorage((storage) => storage.getItem(THEME_KEY));
  if (storedTheme) html.dataset.theme = storedTheme;

  function switchTheme() {
    const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
    html.dataset.theme = (html.dataset.theme ?? system) === "dark" ? "light" : "dark";
    withStorage((storage) => storage.setItem(THEME_KEY, html.dataset.theme));
  }

  // The index is a script, because a page at a file URL may not fetch.
  let index;
  function loadIndex() {
    index ??= new Promise((resolve) => {
      const script = element("script", { src: `${html.dataset.root}${html.dataset.static}/search-index.js` });
      script.onload = () => resolve(window.searchIndex.map(readRow));
      document.head.append(script);
    });
    return index;
  }

  function readRow([path, kind, url, summary, origin]) {
    const parts = path.toLowerCase().split("::");
    return { path, kind, url, summary, origin, name: parts.pop(), owners: parts, words: summary.toLowerCase() };
  }

  // Whether one letter added, left out, replaced or swapped with its neighbour turns one word into the other.
  function isMisspelt(typed, name) {
    let at = 0;
    while (at < typed.length && typed[at] === name[at]) at++;
    const agrees = (skipped, passed) => typed.slice(at + skipped) === name.slice(at + passed);
    const isSwap = typed[at] === name[at + 1] && typed[at + 1] === name[at] && agrees(2, 2);
    return typed.length > 3 && (agrees(1, 1) || agrees(1, 0) || agrees(0, 1) || isSwap);
  }

  // How well a row answers the query: lower is better, and -1 is not at all. The last word is the name.
  function rank(row, words) {
    const name = words.at(-1);
    const hasOwners = words.slice(0, -1).every((word) => row.owners.some((owner) => owner.includes(word)));
    return [
      hasOwners && row.name === name,
      hasOwners && row.name.startsWith(name),
      hasOwners && row.name.includes(name),
      row.name.includes(words.join("_")),
      hasOwners && isMisspelt(name, row.name),
      words.every((word) => row.words.includes(word)),
    ].indexOf(true);
  }

  function find(rows, query) {
    const words = query.toLowerCase().split(/::|[.\s]/).filter(Boolean);
    const spelled = query.split(/::|[.\s]/).at(-1);
    const order = (row, place) => [place, row.path.endsWith(spelled) ? 0 : 1, row.origin, row.path.length];
    return rows
      .map((row) => ({ row, key: order(row, words.length ? rank(row, words) : -1) }))
      .filter(({ key }) => key[0] >= 0)
      .sort((a, b) => a.key.map((part, at) => part - b.key[at]).find(Boolean) ?? 0)
      .map(({ row }) => row);
  }

  // Text is only ever added as text, never as markup.
  function element(tag, properties, ...children) {
    const made = Object.assign(document.createElement(tag), properties);
    made.append(...children);
    return made;
  }

  function resultLink(row) {
    const cut = row.path.lastIndexOf(":") + 1;
    const path = element("code", { title: row.path }, row.path.slice(0, cut), element("b", {}, row.path.slice(cut)));
    const kind = element("small", {}, row.kind.split(" ").at(-1));
    return element("a", { href: html.dataset.root + row.url }, kind, path, element("span", {}, row.summary));
  }

  function start() {
    const [input, results, article, menu] = ["#site-search", "#search-results", "article", "#site-menu"].map((selector) =>
      document.querySelector(selector),
    );
    let chosen = 0;

    function choose(number) {
      const links = [...results.querySelectorAll("a")];
      chosen = Math.max(0, Math.min(number, links.length - 1));
      links.forEach((link, at) => link.classList.toggle("chosen", at === chosen));
      links[chosen]?.scrollIntoView({ block: "nearest" });
    }

    async function search() {
      const rows = input.value.trim() ? await loadIndex() : [];
      const query = input.value.trim(); // it may have changed while the index loaded
      const found = find(rows, query);
      const heading = found.length ? `${found.length} ${found.length === 1 ? "result" : "results"}` : "No results";
      results.replaceChildren(element("h1", {}, `${heading} for “${query}”`), ...found.slice(0, MOST_RESULTS).map(resultLink));
      [results.hidden, article.hidden] = [!query, Boolean(query)];
      const url = new URL(location);
      url.search = query ? new URLSearchParams({ search: query }) : "";
      history.replaceState(null, "", url);
      if (query) scrollTo(0, 0);
      choose(0);
    }

    function endSearch() {
      if (input.value) {
        input.value = "";
        search();
      }
    }

    input.addEventListener("input", search);
    input.addEventListener("focus", loadIndex);
    input.form.addEventListener("submit", async (event) => {
      event.preventDefault();
      if (results.hidden) await search();
      results.querySelector(".chosen")?.click();
    });
    input.addEventListener("keydown", (event) => {
      const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      if (step) {
        event.preventDefault();
        choose(chosen + step);
      }
    });
    document.addEventListener("keydown", (event) => {
      if (event.key === "Escape") {
        endSearch();
        input.blur();
      } else if (["/", "s"].includes(event.key) && event.target !== input && !(event.ctrlKey || event.metaKey || event.altKey)) {
        event.preventDefault();
        input.select();
        input.focus();
      }
    });
    document.querySelector("nav").addEventListener("click", (event) => {
      if (event.target.closest("a")) {
        menu.ariaExpanded = "false";
        endSearch();
      }
    });
    menu.addEventListener("click", () => (menu.ariaExpanded = String(menu.ariaExpanded !== "true")));
    document.querySelector("#site-theme").addEventListener("click", switchTheme);

    input.value = new URLSearchParams(location.search).get("search") ?? "";
    if (input.value) search();
  }

  document.addEventListener("DOMContentLoaded", start);
})();
