// A picture from the service, which changes without flicker and says why when there is none.

import { request } from "./api.js";
import { h, patch } from "./dom.js";
import { sentence } from "./words.js";

export function picture(view, description) {
  const element = h("div.picture", h("p.quiet", "Loading…"));
  let wanted = null;
  let shown = null;
  let working = false;

  /** Fetches again only when `version` has changed. */
  async function load(path, version = path) {
    if (working || version === wanted) return;
    [working, wanted] = [true, version];
    try {
      const src = URL.createObjectURL(await (await request("GET", path)).blob());
      patch(element, h("img", { src, alt: description }));
      URL.revokeObjectURL(shown);
      shown = src;
    } catch (error) {
      if (error.status !== 404) wanted = null;
      if (!shown)
        patch(
          element,
          h("p.quiet", error.status === 404 ? "This picture is no longer kept." : sentence(error.message)),
        );
    }
    working = false;
  }

  view.signal.addEventListener("abort", () => URL.revokeObjectURL(shown));
  return { element, load };
}

export const missingKey = () => h("span.missing-key", "Missing cells");
