// The money of the day or the month that is shown, and the links to its statements.

import { byId, fact, fill, link, make, small } from "./dom.js";
import { amount, euros, longDay, monthName, number } from "./format.js";
import { address, query } from "./place.js";

export function showMoney(here, money) {
  const { total, month, closed, months } = money;
  const period = here.month ? monthName(month) : here.date ? longDay(here.date) : null;
  fill("money-title", period ? `Money, ${period}` : "Money so far today");
  fill("money-state", here.month && total ? (closed ? "the month is closed" : "the month is still open") : "");
  const statement = (account, text = `Statement for ${monthName(month)}`) => {
    const href = `statement?${query({ month, account })}`;
    return months.includes(month) ? [link(href, text), " · ", link(`${href}&format=csv`, "CSV")] : [];
  };
  const own = total?.communities.find(({ name }) => name === here.share);
  const isOwners = !here.share || here.share === "market";
  byId("tenants").hidden = Boolean(here.share) || !total?.communities.length;
  if (!total || !(isOwners || own)) {
    fill("sums", make("p", "", "Nothing is billed in this period."));
    return fill("statement");
  }
  fill("sums", ...(own ? ofCommunity(own) : here.share ? ofMarket(total) : ofOwner(total)));
  fill("statement", ...statement(own?.name ?? "owner"));
  fill("tenant-rows", ...total.communities.map((each) => tenant(each, statement(each.name, "Statement").slice(0, 1))));
}

const line = (label, eur) => fact(label, euros(eur));
const unlessZero = (label, eur) => (eur ? [line(label, eur)] : []);

function sum(label, eur, note) {
  const element = fact(label, euros(eur), { note });
  element.className = "sum";
  return element;
}

const use = ({ charged_kwh, discharged_kwh, cycles }) =>
  `${amount(charged_kwh, "kWh")} in, ${amount(discharged_kwh, "kWh")} out, ${amount(cycles, "cycles", 2)}`;

const ofOwner = ({ owner, battery }) => [
  line("Market profit", owner.market_profit_eur),
  line("Rent", owner.rent_eur),
  ...unlessZero("Rebates for lost availability", -owner.rebate_eur),
  line("Reconciliation", owner.reconciliation_eur),
  ...unlessZero("Imbalance", -owner.imbalance_cost_eur),
  ...unlessZero("Grid connection", -owner.connection_cost_eur),
  ...unlessZero("Adjustments to earlier months", owner.adjustments_eur),
  sum("The owner's total", owner.net_gain_eur, `${owner.connection_cost_eur ? "" : "before any grid charges · "}${use(battery)}`),
];

const ofMarket = ({ owner, market }) => [
  line("Trading at day-ahead prices", owner.market_profit_eur),
  ...unlessZero("Imbalance", -owner.imbalance_cost_eur),
  sum("Profit", owner.market_profit_eur - owner.imbalance_cost_eur, use(market)),
];

const ofCommunity = (own) => [
  line("Bill without the share", own.bill_without_battery_eur),
  line("Bill with the share", own.bill_eur),
  line("Saved", own.savings_eur),
  ...unlessZero("Adjustments to earlier months", own.adjustments_eur),
  line("Rent", -own.rent_eur),
  ...unlessZero("Rebate for lost availability", own.rebate_eur),
  sum("Saved after rent", own.net_gain_eur, use(own.share)),
];

function tenant({ name, savings_eur, adjustments_eur, rent_eur, rebate_eur, net_gain_eur }, statement) {
  const figures = [savings_eur + adjustments_eur, rent_eur - rebate_eur, net_gain_eur].map((eur) => number(eur, 2));
  const cells = [[link(address({ share: name }), name), small(...statement)], ...figures.map((text) => [text])];
  return make("tr", "", ...cells.map((parts) => make("td", "", ...parts)));
}
