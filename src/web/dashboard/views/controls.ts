/** Inputs whose values are kept in the address, each under a `name`. */
import { html, nothing, type TemplateResult } from 'lit-html'
import { live } from 'lit-html/directives/live.js'
import type { CsvTable } from '../../csv.ts'
import { formatNumber } from '../../format.ts'
import { saveCsv } from '../download.ts'
import type { Page } from '../page.ts'

/** The first choice is the default, which the address leaves out. */
export function select<Choice extends string>(
  page: Page,
  name: string,
  label: string,
  choices: readonly Choice[],
  titleOf: (choice: Choice) => string = String,
): TemplateResult {
  const chosen = page.address.choice(name, choices)
  const change = (event: Event): void => {
    const { selectedIndex } = event.target as HTMLSelectElement
    page.change({ [name]: selectedIndex > 0 && choices[selectedIndex] })
  }
  return html`<label class="field"><span>${label}</span>
    <select aria-label=${label} @change=${change}>
      ${choices.map((choice) => html`<option value=${choice} .selected=${choice === chosen}>${titleOf(choice)}</option>`)}
    </select>
  </label>`
}

export function checkbox(page: Page, name: string, label: string): TemplateResult {
  const change = (event: Event): void => page.change({ [name]: (event.target as HTMLInputElement).checked })
  return html`<label class="check">
    <input type="checkbox" .checked=${live(page.address.flag(name))} @change=${change}>${label}
  </label>`
}

export function searchField(page: Page, placeholder: string): TemplateResult {
  const search = (event: Event): void =>
    page.change({ find: (event.target as HTMLInputElement).value || undefined, page: undefined })
  return html`<label class="field"><span>Find</span>
    <input type="search" placeholder=${placeholder} .value=${page.address.text('find') ?? ''} @input=${search}>
  </label>`
}

/** Keeps the items whose text has what is typed in the `searchField`. */
export function findItems<Item>({ address }: Page, items: readonly Item[], textOf: (item: Item) => string): Item[] {
  const wanted = (address.text('find') ?? '').trim().toLowerCase()
  return items.filter((item) => textOf(item).toLowerCase().includes(wanted))
}

export function csvButton(fileName: string, tabulate: () => CsvTable): TemplateResult {
  return html`<button type="button" @click=${() => saveCsv(fileName, tabulate())}>Save as CSV</button>`
}

/** Returns the items on the page that the address names, or on the last page if the list has shrunk, and their pager. */
export function paginate<Item>(
  page: Page,
  things: string,
  all: readonly Item[],
  size: number,
): { items: Item[]; pager: TemplateResult | typeof nothing } {
  const pages = Math.max(1, Math.ceil(all.length / size))
  const current = Math.min(page.address.count('page') ?? 1, pages)
  const first = (current - 1) * size
  const items = all.slice(first, first + size)
  // At the first or last page a button is only marked as disabled, because a disabled button would lose the focus.
  const button = (label: string, sign: string, to: number): TemplateResult => {
    const possible = to >= 1 && to <= pages
    return html`<button type="button" aria-label="${label} ${things}" aria-disabled=${!possible}
      @click=${() => possible && page.change({ page: to > 1 && to })}>${sign}</button>`
  }
  const [from, to, total] = [first + 1, first + items.length, all.length].map((count) => formatNumber(count))
  const pager = html`<nav class="pager" aria-label="Pages of ${things}">
    <span class="muted">${from} to ${to} of ${total}</span>
    ${button('Previous', '←', current - 1)} ${button('Next', '→', current + 1)}
  </nav>`
  return { items, pager: pages > 1 ? pager : nothing }
}
