/** Gets the requests of a probe through a network that loses messages. The paper's network loses none. */
import type { FunnelContext } from '../../overlay/funnel/context.ts'
import type { Peek, ProbeRequest, Request } from '../../overlay/messages.ts'
import type { OnReply, Ports } from '../../overlay/ports.ts'
import type { Peer } from '../../overlay/position.ts'

/** A peer that leaves a request unanswered for this long is taken to be silent. */
const SILENCE_MS = 1000
const MAX_PROBE_SENDS = 4

/** Sends a request that is answered at once, and a second copy when half of the time has passed. Calls back once. */
function requestTwice(ports: Ports, peer: Peer, request: Request, timeoutMs: number, onReply: OnReply): void {
  let answered = false
  const finish: OnReply = (reply, bytes) => {
    if (answered) return
    answered = true
    repeat.cancel()
    onReply(reply, bytes)
  }
  const repeat = ports.after(timeoutMs / 2, () => ports.request(peer, request, timeoutMs / 2, finish))
  ports.request(peer, request, timeoutMs, finish)
}

export function sendPeek(
  ports: Ports,
  peer: Peer,
  peek: Omit<Peek, 'budgetMs'>,
  leftMs: number,
  onReply: OnReply,
): void {
  const budgetMs = Math.min(SILENCE_MS, leftMs)
  requestTwice(ports, peer, { ...peek, budgetMs }, budgetMs, onReply)
}

/**
 * A long wait may only mean that the rest of the path is long, so the peer is polled once a second. If it is not working
 * on the probe, then the probe or its reply was lost, and it is sent again. Calls back once, with nothing if the peer is
 * silent or the time is up.
 */
export function sendProbe(
  { ports, liveness }: Pick<FunnelContext, 'ports' | 'liveness'>,
  peer: Peer,
  probe: ProbeRequest,
  timeoutMs: number,
  onReply: OnReply,
): void {
  const startedMs = ports.now()
  const ticket = liveness.nextTicket()
  let [sends, answered] = [0, false]
  const finish: OnReply = (reply, bytes) => {
    if (answered) return
    answered = true
    timer.cancel()
    onReply(reply, bytes)
  }
  const send = (): void => {
    const spentMs = Math.floor(ports.now() - startedMs)
    if (sends++ < MAX_PROBE_SENDS && spentMs < probe.budgetMs)
      ports.request(peer, { ...probe, ticket, budgetMs: probe.budgetMs - spentMs }, timeoutMs - spentMs, finish)
  }
  const poll = (): void =>
    requestTwice(ports, peer, liveness.pollOf([ticket], []), SILENCE_MS, (reply) => {
      if (reply === undefined) finish(undefined, 0)
      if (answered) return
      if (reply?.kind === 'working' && !reply.tickets.includes(ticket)) send()
      timer = ports.after(SILENCE_MS, poll)
    })
  let timer = ports.after(SILENCE_MS, poll)
  send()
}
