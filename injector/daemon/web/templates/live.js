"use strict";

// What stands above the reader may grow or shrink, so the nearest heading is put back where it was.
function swap(part, html) {
  const headings = () => [...document.querySelectorAll("h2, #report h1")];
  const top = (element) => element.getBoundingClientRect().top;
  const nearest = headings().sort((a, b) => Math.abs(top(a)) - Math.abs(top(b)))[0];
  const [title, before] = nearest && scrollY > 0 ? [nearest.textContent, top(nearest)] : [];
  part.innerHTML = html;
  const again = headings().find((heading) => heading.textContent === title);
  if (again && Math.abs(top(again) - before) >= 1) scrollBy(0, top(again) - before);
}

function selecting(part) {
  const selection = getSelection();
  return !selection.isCollapsed && part.contains(selection.anchorNode);
}

async function follow(name, every, patience, onAnswer = () => {}) {
  const part = document.getElementById(name);
  for (let tag = ""; ; await new Promise((wake) => setTimeout(wake, every))) {
    if (document.hidden || selecting(part)) continue;
    try {
      const headers = tag ? { "If-None-Match": tag } : {};
      const response = await fetch(name, { headers, signal: AbortSignal.timeout(patience) });
      if (response.status === 200) {
        swap(part, await response.text());
        tag = response.headers.get("ETag");
      }
      onAnswer(response.status < 400);
    } catch {
      onAnswer(false);
    }
  }
}

follow("now", 1000, 10000, (answered) => document.body.classList.toggle("lost", !answered));
follow("report", 3000, 60000);
