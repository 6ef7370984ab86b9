// How much the alarms ask of the operators.
const loadPage = {
  id: "load",
  pause: 15000,
  enter() {},
  address: () => "api/load",

  show(load) {
    const figures = [
      [countText(load.hours.at(-1)), "alarms in the last hour"],
      [(load.cut_short ? "over " : "") + figureText(load.raised_per_hour, 3), "an hour over the day, true and false"],
      [figureText(load.asked_per_hour, 3), "false alarms an hour asked for"],
      [countText(load.standing_count), "standing for over a day"],
      [countText(load.chattering_count), "chattering"],
    ];
    if (load.dated_ahead) figures.push([countText(load.dated_ahead), "dated in the future and left out: check the feeds' clocks"]);
    fill(byId("figures"), figures.map(([figure, words]) => make("div", {}, make("b", {}, figure), words)));
    drawHours(load);
    const rates = ({name, raised, asked}) => [streamLink(name), countText(raised), asked ? figureText(asked, 2) : "–"];
    fillTable("worst", load.worst.map(rates), "No alarm was raised.");
    fillTable("chattering", load.chattering.map(rates), "None.");
    fillTable("standing", load.standing.map(row => [streamLink(row.name), make("td", {}, ...badges(row)), timeCell(row.standing_since)]), "None.");
  },
};

function drawHours({hours, asked_per_hour, now}) {
  const canvas = byId("hours"), plot = new Plot(canvas, [0, hours.length], [0, Math.max(5, asked_per_hour, ...hours)]);
  canvas.setAttribute("aria-label", `Alarms in each hour, oldest first: ${hours.join(", ")}`);
  const width = plot.x(1) - plot.x(0);
  hours.forEach((count, n) => plot.fill(plot.x(n) + 1, plot.y(0), width - 2, plot.y(count) - plot.y(0), GREY));
  plot.level(asked_per_hour, "asked for", true);
  for (let n = 0; n <= hours.length; n += 4) plot.tick(n, stampText(now - 3600 * (hours.length - n)).slice(11, 16));
}
