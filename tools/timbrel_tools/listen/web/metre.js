// The tempo and the count, and the buttons that correct them.

const SILENT_BEATS = 2.5;
const FACTOR_WORDS = { 0.5: "halved", 1: "", 2: "doubled" };

class Metre {
  constructor(element) {
    Object.assign(this, { element, factor: 1, timer: null });
    // A click would come only as the finger lifts, well after the beat. A keyboard gives only that.
    find("#tap", element).onpointerdown = () => this.ask("tap", []);
    find("#tap", element).onclick = (event) => event.detail || this.ask("tap", []);
    for (const button of element.querySelectorAll("[data-factor]")) {
      const own = Number(button.dataset.factor);
      button.onclick = () => this.ask("beat_factor", [own === this.factor ? 1 : own]);
    }
    this.rest();
  }

  ask(command, values) {
    askControl({ method: "POST", body: JSON.stringify([0, command, values]) }).catch(({ message }) =>
      write(find("#notice"), `The beat may not have changed: ${message}.`),
    );
  }

  setAccess(access) {
    find(".controls", this.element).hidden = access !== "control";
  }

  takeFactor(factor) {
    this.factor = factor;
    this.element.hidden = false;
    write(find("#factor", this.element), FACTOR_WORDS[factor]);
    for (const button of this.element.querySelectorAll("[data-factor]")) {
      button.setAttribute("aria-pressed", Number(button.dataset.factor) === factor);
    }
  }

  takeBeat({ bpm, position }) {
    this.show(`${Math.round(bpm)} bpm`, position);
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.rest(), (SILENT_BEATS * 60000) / bpm);
  }

  rest() {
    this.show("no beat", null);
    this.element.classList.add("resting");
  }

  show(words, position) {
    write(find("#bpm", this.element), words);
    this.element.classList.remove("resting");
    [...find(".counts", this.element).children].forEach((count, place) => count.classList.toggle("now", place + 1 === position));
  }
}
