import { html, type TemplateResult } from 'lit-html'

export function select<Choice extends string>(
  label: string,
  choices: readonly Choice[],
  chosen: Choice,
  choose: (choice: Choice) => void,
): TemplateResult {
  const change = (event: Event): void => choose((event.target as HTMLSelectElement).value as Choice)
  return html`<label class="field"><span>${label}</span>
    <select aria-label=${label} @change=${change}>
      ${choices.map((choice) => html`<option ?selected=${choice === chosen}>${choice}</option>`)}
    </select>
  </label>`
}

export function checkbox(label: string, checked: boolean, toggle: (checked: boolean) => void): TemplateResult {
  const change = (event: Event): void => toggle((event.target as HTMLInputElement).checked)
  return html`<label class="check"><input type="checkbox" .checked=${checked} @change=${change}>${label}</label>`
}

export interface Pages {
  readonly first: number
  readonly size: number
  readonly total: number
}

/**
 * At the first or last page, a button is only marked `aria-disabled`, because a disabled button would lose the focus.
 */
export function pager(
  things: string,
  { first, size, total }: Pages,
  goToPage: (first: number) => void,
): TemplateResult {
  const button = (label: string, sign: string, to: number): TemplateResult => {
    const possible = to >= 0 && to < total
    return html`<button type="button" aria-label="${label} ${things}" aria-disabled=${!possible}
      @click=${() => possible && goToPage(to)}>${sign}</button>`
  }
  return html`<nav class="pager" aria-label="Pages of ${things}" ?hidden=${total <= size}>
    <span class="muted">${first + 1} to ${Math.min(first + size, total)} of ${total}</span>
    ${button('Previous', '←', first - size)} ${button('Next', '→', first + size)}
  </nav>`
}

/** Returns the page that starts at `first`, or the last page if the list has shrunk. */
export function pageOf<Item>(items: readonly Item[], first: number, size: number): Pages & { items: Item[] } {
  const start = Math.max(0, Math.min(first, (Math.ceil(items.length / size) - 1) * size))
  return { first: start, size, total: items.length, items: items.slice(start, start + size) }
}
