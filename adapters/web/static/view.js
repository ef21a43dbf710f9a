// Puts one view on the page: a share or the whole battery, now or in a day or a month.

import { drawChart } from "./chart.js";
import { byId, fill } from "./dom.js";
import { capital, longDay, monthName } from "./format.js";
import { showMoney } from "./money.js";
import { showHeader, showNow } from "./now.js";
import { shareName, showNavigation } from "./place.js";
import { dayStory, monthStory } from "./stories.js";
import { showTable } from "./table.js";

// `timeline` and `money` are null where the daemon refused them, and `refusal` then says why.
export function show({ here, status, timeline, money, refusal }) {
  const isNow = !here.date && !here.month;
  showHeader(status);
  showNavigation(here, status, money?.months ?? []);
  for (const part of document.querySelectorAll(".when-now")) part.hidden = !isNow;
  if (isNow) showNow(here.share, status, timeline);
  byId("refusal").hidden = !refusal;
  fill("refusal", refusal ? `${capital(refusal)}.` : "");
  byId("money").hidden = !money || (!here.month && !timeline);
  if (money) showMoney(here, money);
  const story = here.month ? money && monthStory(here, money) : timeline && dayStory(here, status, timeline);
  byId("story").hidden = !story;
  if (!story) return;
  const today = story.dividers.length ? "today and tomorrow" : "today";
  const period = here.month ? monthName(here.month) : here.date ? longDay(here.date) : today;
  fill("story-title", here.share ? `${shareName(here.share)}, ${period}` : capital(period));
  fill("story-notes", story.notes.filter(Boolean).join(" "));
  fill("every", here.month ? "Every day" : "Every slot");
  showTable(story);
  drawChart(story);
}
