"use strict";
const all = (selector, within = document) => [...within.querySelectorAll(selector)];

for (const button of all("[data-back]")) button.onclick = () => history.back();

for (const box of all("[data-all]")) {
  box.onchange = () => all("[name=id]", box.form).forEach((tick) => (tick.checked = box.checked));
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

async function showFigures() {
  const query = () => new URLSearchParams(new FormData(whatIf)).toString();
  const asked = query();
  if (isWaiting) return;
  isWaiting = true;
  const figures = await fetch(`what-if.json?${asked}`).then((answer) => answer.json()).catch(() => ({}));
  isWaiting = false;
  for (const cell of all("[data-figure]")) cell.textContent = figures[cell.dataset.figure] ?? "–";
  if (asked !== query()) showFigures();
}

for (const slider of all("[type=range]")) {
  // A value between two steps must not be moved by the browser.
  const value = slider.getAttribute("value");
  if (+slider.value !== +value) Object.assign(slider, { step: "any", value });
  slider.oninput = () => (showValues(), showFigures());
}
showValues();
