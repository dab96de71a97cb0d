/** Keeps the scroll position in the address. The browser's own memory is no use, since a view is empty until its answers come. */
import type { Address } from './address.ts'

const SAVE_AFTER_MS = 100

export class ScrollKeeper {
  private readonly address: Address
  /** The position to return to as the page grows. It is undefined once the user has taken over. */
  private wantedPx: number | undefined
  /** Where the page came to rest when it was last sent towards `wantedPx`. */
  private reachedPx = 0
  private saving: ReturnType<typeof setTimeout> | undefined

  constructor(address: Address) {
    this.address = address
    history.scrollRestoration = 'manual'
    new ResizeObserver(() => this.approach()).observe(document.body)
    addEventListener('scroll', () => this.noteScroll())
    for (const type of ['pointerdown', 'keydown', 'wheel'])
      addEventListener(type, () => this.setWanted(undefined), { passive: true })
    // A link may be followed before the delayed save.
    addEventListener('click', () => this.save(), { capture: true })
  }

  /** Goes to the position in the address. Call it when another view has been rendered. */
  restore(): void {
    clearTimeout(this.saving)
    const savedPx = this.address.count('scroll')
    this.setWanted(savedPx)
    if (savedPx === undefined) scrollTo(0, 0)
    this.approach()
  }

  private setWanted(px: number | undefined): void {
    this.wantedPx = px
    // The browser's scroll anchoring would move the page as it grows, which could not be told from the user's scrolling.
    document.documentElement.classList.toggle('restoring', px !== undefined)
  }

  private approach(): void {
    if (this.wantedPx === undefined) return
    scrollTo(0, this.wantedPx)
    this.reachedPx = scrollY
  }

  private noteScroll(): void {
    const isAtEnd = scrollY + innerHeight >= document.documentElement.scrollHeight - 1
    const hasShrunk = isAtEnd && scrollY < this.reachedPx
    if (this.wantedPx !== undefined && (scrollY === this.reachedPx || hasShrunk)) return
    this.setWanted(undefined)
    clearTimeout(this.saving)
    this.saving = setTimeout(() => this.save(), SAVE_AFTER_MS)
  }

  private save(): void {
    if (this.wantedPx === undefined) this.address.replace({ scroll: Math.max(0, Math.round(scrollY)) })
  }
}
