"use strict";
const all = (selector, within = document) => [...within.querySelectorAll(selector)];

for (const button of all("[data-back]")) button.onclick = () => history.back();

for (const box of all("[data-all]")) {
  box.onchange = () => all("[name=id]", box.form).forEach((tick) => (tick.checked = box.checked));
}

for (const button of all("#tick-proposed")) {
  button.onclick = () => {
    for (const tick of all("[name=id]", button.form)) tick.checked = !!tick.closest("tr")?.querySelector(".proposal");
    for (const box of all("[data-all]", button.form)) box.checked = false;
  };
}

// After Back, the switch must again name the round that is shown.
for (const form of all("#switch")) {
  form.onchange = () => form.submit();
  addEventListener("pageshow", () => form.reset());
}

// Only the fields that the action takes.
for (const action of all(".decide [name=action]")) {
  action.onchange = () => {
    for (const label of all("[data-for]", action.form)) {
      label.hidden = label.control.disabled = !label.dataset.for.split(" ").includes(action.value);
    }
  };
  action.onchange();
}

// One request at a time, and then one for where the sliders stand by now.
const whatIf = document.getElementById("what-if");
let isWaiting = false;

function showValues() {
  for (const slider of all("[type=range]")) {
    const percent = `${+(100 * slider.value).toFixed(3)}%`;
    const others = { switch: ["no", "yes"][slider.value], multiple: `× ${slider.value}` };
    const text = others[slider.dataset.unit] ?? percent;
    slider.previousElementSibling.textContent = text;
    slider.setAttribute("aria-valuetext", text);
  }
}

const positions = () => new URLSearchParams(all("[type=range]").map((s) => [s.name, s.value])).toString();

async function fetchFigures(query) {
  const answer = await fetch(`what-if.json?${query}`).catch(() => null);
  if (!answer) return { why: "The workbench does not answer. Has it been stopped?" };
  if (answer.headers.get("content-type") === "application/json") return answer.json();
  const page = new DOMParser().parseFromString(await answer.text(), "text/html");
  return { why: (page.querySelector("main .alert") ?? page.querySelector("h1") ?? page.body).textContent };
}

async function showFigures() {
  if (isWaiting) return;
  isWaiting = true;
  const asked = positions();
  const figures = await fetchFigures(asked);
  isWaiting = false;
  for (const cell of all("[data-figure]")) cell.textContent = figures[cell.dataset.figure] ?? "–";
  Object.assign(document.getElementById("no-figures"), { hidden: !figures.why, textContent: figures.why });
  if (asked !== positions()) showFigures();
}

for (const slider of all("[type=range]")) {
  // A value between two steps must not be moved by the browser.
  const value = slider.getAttribute("value");
  if (+slider.value !== +value) Object.assign(slider, { step: "any", value });
  slider.oninput = () => {
    document.getElementById("saved")?.remove(); // it speaks of other values
    showValues();
    showFigures();
  };
  // The address holds the sliders, so that Back and Reload bring them back with their figures.
  slider.onchange = () => history.replaceState(null, "", `what-if?${positions()}`);
}
showValues();
