import type { IncomingMessage, RequestListener } from 'node:http'
import { getRequestListener, type HttpBindings } from '@hono/node-server'
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response'
import { type Context, Hono } from 'hono'
import type { ContentfulStatusCode } from 'hono/utils/http-status'
import { type Histogram, prometheusContentType } from 'prom-client'
import { type ErrorCode, messageOf, PeerstatError } from '../../errors.ts'
import type { LoadProgress } from '../../store/load-request.ts'
import type { NodeContext } from '../context.ts'
import { onlyOnOwnMachine, presents, sameOriginOnly, tokenOnly } from './guard.ts'
import { apiTimings, scrape } from './metrics.ts'
import { openApi } from './openapi.ts'
import { pages } from './pages.ts'
import { ROUTES, type Route } from './routes.ts'
import { hasManyRows, sendRows } from './send-rows.ts'

export const MAX_BODY_BYTES = 2 ** 20
const PROGRESS_EVERY_MS = 200

type Api = Context<{ Bindings: HttpBindings }>

const STATUSES: Record<ErrorCode, ContentfulStatusCode> = {
  usage: 400,
  malformed: 400,
  'not-found': 404,
  conflict: 409,
  unsupported: 422,
  unreadable: 422,
  limit: 422,
  unavailable: 503,
}

/** The node's HTTP API: for its own machine, and for others, to whom only the routes that ask are open. */
export function apiListeners(node: NodeContext): Record<'own' | 'remote', RequestListener> {
  const timings = apiTimings()
  return { own: apiListener(node, timings, false), remote: apiListener(node, timings, true) }
}

function apiListener(node: NodeContext, timings: Histogram, isRemote: boolean): RequestListener {
  const app = new Hono<{ Bindings: HttpBindings }>()
  app.use(sameOriginOnly(isRemote))
  app.route('/', pages())
  // The route needs no token, so the cause, which names a path, is left to the log and to /v1/status.
  app.get('/health', async (context) =>
    (await node.store.health.findFault()) ? context.json({ status: 'failing' }, 503) : context.json({ status: 'ok' }),
  )
  app.get('/v1/openapi.json', (context) => context.json(openApi(isRemote ? new URL(context.req.url).origin : node.api)))
  app.get('/metrics', tokenOnly(node, true), async (context) =>
    context.text(await scrape(node, timings), 200, { 'Content-Type': prometheusContentType }),
  )
  for (const route of ROUTES) {
    const guard = isRemote && !route.onlyAsks ? onlyOnOwnMachine : tokenOnly(node, route.onlyAsks ?? false)
    app.on(route.method, route.path.replace(/\{(\w+)\}/, ':$1'), guard, (context) =>
      serve(node, timings, route, context, !isRemote && presents(context, node.token)),
    )
  }
  app.notFound((context) =>
    context.json(
      { error: { code: 'not-found', message: 'There is no such route. /v1/openapi.json lists them.' } },
      404,
    ),
  )
  return getRequestListener(app.fetch)
}

async function serve(
  node: NodeContext,
  timings: Histogram,
  route: Route,
  context: Api,
  isOwner: boolean,
): Promise<Response> {
  const { incoming, outgoing } = context.env
  const streaming = route.streams && context.req.header('accept') === 'application/x-ndjson'
  const timed = timings.startTimer({ route: `${route.method.toUpperCase()} ${route.path}` })
  const line = (value: object): string => {
    if (!outgoing.headersSent) outgoing.writeHead(200, { 'Content-Type': 'application/x-ndjson' })
    return `${JSON.stringify(value)}\n`
  }
  let progressMs = Date.now()
  const progress = (update: LoadProgress): void => {
    if (!streaming || Date.now() - progressMs < PROGRESS_EVERY_MS || outgoing.writableNeedDrain) return
    progressMs = Date.now()
    outgoing.write(line({ progress: update }))
  }
  const signal = (): AbortSignal => {
    const controller = new AbortController()
    const abort = (): void => controller.abort(new PeerstatError('unavailable', 'The client went away.'))
    if (outgoing.destroyed) abort()
    outgoing.once('close', () => outgoing.writableEnded || abort())
    return controller.signal
  }

  try {
    const body = route.body && parse(route, await readBody(incoming))
    const result = await route.handle({
      node,
      body,
      isOwner,
      relation: context.req.param('relation') ?? '',
      parameter: (name) => context.req.param(name) ?? context.req.query(name),
      incoming,
      signal,
      progress,
    })
    timed({ outcome: 'ok' })
    if (streaming) outgoing.end(line({ result }))
    else if (hasManyRows(result)) await sendRows(outgoing, result)
    else return context.json(result)
  } catch (thrown) {
    const known = thrown instanceof PeerstatError
    const error = known
      ? { code: thrown.code, message: thrown.message }
      : { code: 'internal', message: `Internal error: ${messageOf(thrown)}` }
    timed({ outcome: error.code })
    if (!known) node.log(`Internal error: ${thrown instanceof Error ? thrown.stack : thrown}`)
    if (!outgoing.headersSent) return context.json({ error }, known ? STATUSES[thrown.code] : 500)
    outgoing.end(line({ error }))
  }
  return RESPONSE_ALREADY_SENT
}

function readBody(incoming: IncomingMessage): Promise<string> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = []
    let bytes = 0
    incoming.on('data', (chunk: Buffer) => {
      bytes += chunk.length
      if (bytes <= MAX_BODY_BYTES) chunks.push(chunk)
      else
        reject(new PeerstatError('limit', `A request's body is at most ${MAX_BODY_BYTES} bytes. Send a smaller one.`))
    })
    incoming.on('end', () => resolve(Buffer.concat(chunks).toString()))
    incoming.on('error', () => reject(new PeerstatError('unavailable', 'The client went away.')))
  })
}

function parse(route: Route, text: string): unknown {
  let json: unknown
  try {
    json = JSON.parse(text)
  } catch (error) {
    throw new PeerstatError('usage', `The body is not JSON: ${messageOf(error)}`)
  }
  const parsed = route.body?.safeParse(json)
  if (parsed?.success) return parsed.data
  const issue = parsed?.error.issues[0]
  throw new PeerstatError('usage', `The request is wrong at ${issue?.path.join('.') || 'its top'}: ${issue?.message}.`)
}
