/** One direction of a machine's link. Small messages pass the large ones that wait, which then end that much later. */
export class LinkQueue {
  /** When all that has been added will have passed. */
  private untilMs = 0
  /** When the last large message will have passed. */
  largeUntilMs = 0
  private smallUntilMs = 0

  /** Returns when a message that is ready at `readyMs` has passed. */
  add(readyMs: number, takesMs: number, isSmall: boolean): number {
    this.untilMs = Math.max(this.untilMs, readyMs) + takesMs
    if (isSmall) this.smallUntilMs = Math.max(this.smallUntilMs, readyMs) + takesMs
    else this.largeUntilMs = this.untilMs
    return isSmall ? this.smallUntilMs : this.largeUntilMs
  }
}
