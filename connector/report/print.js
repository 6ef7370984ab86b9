// A canvas is a picture of a fixed size. So before printing, the page is laid out at the width of
// the paper, with everything unfolded, and is drawn again.
const PAPER_SCALE = 2;
let unfolded = [];

window.onbeforeprint = () => {
  unfolded = [...document.querySelectorAll("details:not([open])")];
  for (const details of unfolded) details.open = true;
  document.body.classList.add("paper");
  Plot.leastScale = PAPER_SCALE;
  drawAll();
};

window.onafterprint = () => {
  for (const details of unfolded) details.open = false;
  document.body.classList.remove("paper");
  Plot.leastScale = 1;
  drawAll();
};
