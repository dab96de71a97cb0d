import type { Machine } from './machine.ts'

/** A question that has been asked, and what it has cost so far. */
export interface Cause {
  readonly asker: Machine
  requests: number
  /** The replies that the asker has received. */
  bytes: number
  answered: boolean
}

/**
 * A custom placement's messages do not say what they are for, and its own account of a read may be wrong. So a question
 * is followed through every request, reply, timer and lookup that it leads to.
 */
export class Causes {
  /** The question that has led to the code that is running. */
  current: Cause | undefined = undefined

  /** Returns a callback that runs under the cause that is current now. */
  bind<Args extends unknown[]>(callback: (...args: Args) => void): (...args: Args) => void {
    const cause = this.current
    return cause ? (...args) => this.within(cause, () => callback(...args)) : callback
  }

  within(cause: Cause | undefined, action: () => void): void {
    const outer = this.current
    this.current = cause?.answered ? undefined : cause
    try {
      action()
    } finally {
      this.current = outer
    }
  }
}
