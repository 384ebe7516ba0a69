// Steps through the charts of a report. An element lasts from the frame in its data-from until
// that in its data-until; this only says which is current, and page.css does the rest.

/**
 * Where an element stands at `frame`.
 * @param {DOMStringMap} span
 * @param {number} frame
 * @returns {string}
 */
function when({ from, until }, frame) {
  if (frame <= Number(from)) return frame === Number(from) ? "began" : "future";
  if (frame >= Number(until)) return frame === Number(until) ? "ended" : "past";
  return "lasting";
}

/**
 * Scrolls the figure around `element`, and not the page, until it shows.
 * @param {Element | null} element
 */
function reveal(element) {
  const figure = element?.closest("figure");
  if (!element || !figure) return;
  const [inner, outer] = [element.getBoundingClientRect(), figure.getBoundingClientRect()];
  if (inner.top < outer.top + 40 || inner.bottom > outer.bottom - 40) {
    figure.scrollTop += inner.top - outer.top - outer.height / 2;
  }
}

/**
 * @param {HTMLElement} stepper
 * @returns {HTMLInputElement} what holds its current frame
 */
function sliderOf(stepper) {
  return /** @type {HTMLInputElement} */ (stepper.querySelector("input"));
}

/**
 * @param {HTMLElement} stepper
 * @param {number} wanted a frame, which the slider keeps within bounds
 */
function show(stepper, wanted) {
  const slider = sliderOf(stepper);
  slider.valueAsNumber = wanted;
  const frame = slider.valueAsNumber;
  stepper.classList.toggle("started", frame > 0);
  for (const element of stepper.querySelectorAll("[data-from]")) {
    const { dataset } = /** @type {HTMLElement} */ (element);
    dataset.when = when(dataset, frame);
  }
  const step = stepper.querySelector('.step[data-when="began"]');
  stepper.querySelector("output")?.replaceChildren(`Step ${step?.textContent?.trim().replace(" ", ": ")}`);
  reveal(step);
  reveal(stepper.querySelector('.state tr:has([data-when="ended"])'));
}

/**
 * @param {HTMLElement} stepper
 * @param {string} key
 * @returns {boolean} whether the key means anything
 */
function press(stepper, key) {
  const { valueAsNumber: frame, max } = sliderOf(stepper);
  const next = frame < Number(max) ? frame + 1 : Number(stepper.dataset.again);
  const wanted = { ArrowLeft: frame - 1, ArrowRight: next, Home: 0, End: Number(max) }[key];
  if (wanted !== undefined) show(stepper, wanted);
  return wanted !== undefined;
}

/**
 * @param {Element} element
 * @returns {number} how far it is from the middle of the window
 */
function distance(element) {
  const { top, bottom } = element.getBoundingClientRect();
  return Math.max(top - innerHeight / 2, innerHeight / 2 - bottom, 0);
}

const steppers = /** @type {HTMLElement[]} */ ([...document.querySelectorAll(".stepper")]);

for (const stepper of steppers) {
  stepper.addEventListener("input", () => show(stepper, sliderOf(stepper).valueAsNumber));
  stepper.addEventListener("click", ({ target }) => {
    const clicked = /** @type {Element} */ (target).closest("button, .chart [data-from]");
    if (clicked instanceof HTMLButtonElement) press(stepper, clicked.value);
    if (clicked instanceof SVGElement) show(stepper, Number(clicked.dataset.from));
  });
  show(stepper, 0);
}

addEventListener("keydown", (event) => {
  if (event.altKey || event.ctrlKey || event.metaKey || event.shiftKey) return;
  const open = steppers.filter((stepper) => !stepper.closest("details:not([open])"));
  const nearest = open.sort((one, other) => distance(one) - distance(other))[0];
  if (nearest && press(nearest, event.key)) {
    event.preventDefault();
    nearest.scrollIntoView({ block: "nearest" });
  }
});
