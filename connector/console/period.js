// Choosing what a stream's charts cover. The choice is kept in the page's address.
const SPAN_KEYS = ["samples", "last", "from", "to"];
const EVENT_KEYS = ["event", "at"];
const USUAL_SAMPLES = "500";

const periodChooser = {
  shown: null,  // the first and last time of the charts
  isEdited: false,  // whether From or To has been typed in since

  enter(place) {
    const menu = byId("samples"), last = place.get("last");
    if (place.has("from") || place.has("to")) choose(menu, "period", "From and to");
    else if (last) choose(menu, `last=${last}`, `Last ${durationText(+last || 0)}`);
    else if (place.has("event") && !place.has("samples")) choose(menu, "event", "Around the event");
    else choose(menu, place.get("samples") ?? USUAL_SAMPLES, `Last ${place.get("samples")}`);
    this.shown = null;
    this.isEdited = false;
    setText("period-problem", "");
  },

  show({period, times = []}) {
    this.shown = period ?? (times.length > 1 ? [times[0], times.at(-1)] : null);
    if (!this.shown || this.isEdited || document.activeElement.matches("#from, #to")) return;
    const [from, to] = this.shown;
    byId("from").value = stampText(Math.floor(from));
    byId("to").value = stampText(Math.ceil(to));
  },

  // The event stays in the address, so that its mark and its suspects stay on the page.
  go(span) {
    location.hash = placeAddress({...picked(currentPlace(), ["stream", ...EVENT_KEYS]), ...span});
  },

  goTo(from, to) {
    this.go({from: isoText(Math.max(Math.floor(from), 0)), to: isoText(Math.ceil(to))});
  },

  // Each end moves by its share of the period's length.
  move(fromShare, toShare) {
    if (!this.shown) return;
    const [from, to] = this.shown, length = to - from;
    this.goTo(from + fromShare * length, to + toShare * length);
  },

  goToTyped() {
    const from = secondsOf(byId("from").value), to = secondsOf(byId("to").value);
    if (from < to) this.goTo(from, to);
    else setText("period-problem", "Give a date and a time for both ends, with To after From.");
  },
};

byId("samples").onchange = ({target: {value}}) => {
  const [, seconds] = value.split("=");
  periodChooser.go(seconds ? {last: seconds} : {samples: value});
};
for (const id of ["from", "to"]) {
  byId(id).oninput = () => periodChooser.isEdited = true;
  byId(id).onkeydown = event => event.key === "Enter" && periodChooser.goToTyped();
}
byId("show-period").onclick = () => periodChooser.goToTyped();
byId("earlier").onclick = () => periodChooser.move(-0.5, -0.5);
byId("later").onclick = () => periodChooser.move(0.5, 0.5);
byId("wider").onclick = () => periodChooser.move(-1, 1);
