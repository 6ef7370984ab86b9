// Shows the page that the address names: the index, or a stream's page in its place.
// A stream's page becomes the whole document, so it prints as it does in a file of its own. Its
// script then shares this one's scope, which is why all the names here are inside a block.
{
  const pages = [...document.querySelectorAll("[data-address]")];
  const addressed = () => pages.find(page => decoded(page.dataset.address) === decoded(location.hash));

  // A browser or a mail program may write the same address with other escapes.
  const decoded = address => {
    try {
      return decodeURIComponent(address);
    } catch {
      return address;
    }
  };

  const unpacked = page => {
    const bytes = Uint8Array.from(atob(page.textContent), letter => letter.charCodeAt(0));
    return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).text();
  };

  const navigation = page => {
    const place = pages.indexOf(page), bar = document.createElement("nav");
    const link = (textContent, href) => bar.append(Object.assign(document.createElement("a"), {textContent, href}));
    link("← All streams", "#index");
    if (place > 0) link("Previous", pages[place - 1].dataset.address);
    if (place + 1 < pages.length) link("Next", pages[place + 1].dataset.address);
    bar.className = "screen-only";
    bar.style.marginBottom = "10px";
    for (const anchor of bar.children) anchor.style.marginRight = "18px";
    return bar;
  };

  const showStream = async page => {
    const html = await unpacked(page);
    if (page !== addressed()) return;  // the reader has moved on
    document.open();
    document.write(html);
    document.close();
    document.body.prepend(navigation(page));
    scrollTo(0, 0);
    // Only loading the file again clears away this page's script.
    addEventListener("hashchange", () => location.reload());
  };

  const route = () => {
    const page = addressed();
    if (page) showStream(page);
    else scrollTo(0, history.state?.scrollY ?? 0);
  };

  history.scrollRestoration = "manual";
  addEventListener("click", () => history.replaceState({scrollY}, ""));
  addEventListener("hashchange", route);
  addEventListener("load", route);
}
