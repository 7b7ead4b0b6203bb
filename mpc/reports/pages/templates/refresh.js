// A plain reload would lose the reader's place, and end for good at the first outage.
const milliseconds = 1000 * document.currentScript.dataset.seconds;
const stale = document.getElementById("stale");
let answered = new Date();
let shown = "";

async function refresh() {
  try {
    const signal = AbortSignal.timeout(10000);
    const response = await fetch(location.pathname, { cache: "no-store", signal });
    if (!response.ok) throw new Error(response.statusText);
    const text = await response.text();
    if (text !== shown) {
      const page = new DOMParser().parseFromString(text, "text/html");
      document.querySelector("main").innerHTML = page.querySelector("main").innerHTML;
      document.title = page.title;
      shown = text;
    }
    answered = new Date();
    stale.hidden = true;
  } catch {
    stale.textContent = `No answer from the controller since ${answered.toLocaleString()}. This page is out of date.`;
    stale.hidden = false;
  }
  setTimeout(refresh, milliseconds);
}
setTimeout(refresh, milliseconds);
