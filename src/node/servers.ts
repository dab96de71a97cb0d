/**
 * The ports on which a node's users ask: the API on 127.0.0.1, which the commands use, and if wanted a second one with only
 * the routes that ask, and PostgreSQL's protocol.
 */

import { readFile } from 'node:fs/promises'
import { createServer, type RequestListener, type Server } from 'node:http'
import { createServer as createSecureServer, Server as SecureServer } from 'node:https'
import { createSecureContext, type SecureContext } from 'node:tls'
import { messageOf, PeerstatError } from '../errors.ts'
import { apiListeners } from './api/app.ts'
import type { NodeContext } from './context.ts'
import { listenOn } from './listen.ts'
import type { PgServer } from './pg/server.ts'
import { isLocalHost, OWN_HOST, type Settings } from './settings.ts'

const MAX_REMOTE_CONNECTIONS = 256
const HANDSHAKE_MS = 10_000

export interface Certificate {
  readonly cert: Buffer
  readonly key: Buffer
  readonly context: SecureContext
}

export async function readCertificate(files: Settings['tls']): Promise<Certificate | undefined> {
  if (files === undefined) return undefined
  try {
    const [cert, key] = await Promise.all([readFile(files.cert), readFile(files.key)])
    return { cert, key, context: createSecureContext({ cert, key }) }
  } catch (error) {
    throw new PeerstatError(
      'unreadable',
      `${files.cert} and ${files.key} cannot be used for TLS (${messageOf(error)}). Give a certificate and its key as PEM files, with no passphrase.`,
    )
  }
}

const hostAndPort = (host: string, port: number): string => `${host.includes(':') ? `[${host}]` : host}:${port}`

export class Servers {
  /** The URLs. Those of the last two are undefined unless they are served. */
  api = ''
  remoteApi: string | undefined = undefined
  pg: string | undefined = undefined
  /** A port is taken before the node can serve, and a request that comes so early must be refused, not left waiting. */
  isReady = false
  private readonly node: NodeContext
  private listeners: Record<'own' | 'remote', RequestListener> | undefined = undefined
  private readonly local = createServer(this.listenerOf('own'))
  private remote: Server | undefined = undefined
  private pgServer: PgServer | undefined = undefined
  private certificate: Certificate | undefined = undefined

  constructor(node: NodeContext) {
    this.node = node
  }

  /** Takes the ports, and notes them in the settings. */
  async listen(settings: Settings): Promise<void> {
    const { apiHost, apiPort, pg, plaintext } = settings
    this.certificate = await readCertificate(settings.tls)
    if (apiHost !== undefined) {
      const { certificate } = this
      const listener = this.listenerOf('remote')
      this.remote = certificate
        ? createSecureServer({ cert: certificate.cert, key: certificate.key, handshakeTimeout: HANDSHAKE_MS }, listener)
        : createServer(listener)
      Object.assign(this.remote, { maxConnections: MAX_REMOTE_CONNECTIONS, headersTimeout: HANDSHAKE_MS })
      settings.lastRemotePort = await listenOn(this.remote, apiHost, apiPort, settings.lastRemotePort ?? 0, '--api')
      this.remoteApi = `${certificate ? 'https' : 'http'}://${hostAndPort(apiHost, settings.lastRemotePort)}`
    }
    if (pg !== undefined) {
      const { PgServer } = await import('./pg/server.ts')
      const security = { context: () => this.certificate?.context, needsTls: !plaintext && !isLocalHost(pg.host) }
      this.pgServer = new PgServer(this.node, security, () => this.isReady)
      settings.lastPgPort = await listenOn(this.pgServer.server, pg.host, pg.port, settings.lastPgPort ?? 0, '--pg')
      this.pg = `postgresql://peerstat@${hostAndPort(pg.host, settings.lastPgPort)}/peerstat`
    }
    settings.lastApiPort = await listenOn(
      this.local,
      OWN_HOST,
      apiHost === undefined ? apiPort : 0,
      settings.lastApiPort,
      '--api',
    )
    this.api = `http://${OWN_HOST}:${settings.lastApiPort}`
  }

  serve(): void {
    this.listeners = apiListeners(this.node)
    this.isReady = true
  }

  /** New connections get this certificate. */
  renew(certificate: Certificate | undefined): void {
    this.certificate = certificate
    if (certificate && this.remote instanceof SecureServer)
      this.remote.setSecureContext({ cert: certificate.cert, key: certificate.key })
  }

  async close(): Promise<void> {
    for (const server of [this.local, this.remote]) {
      server?.close()
      server?.closeIdleConnections()
      setTimeout(() => server?.closeAllConnections(), 200).unref()
    }
    await this.pgServer?.close()
  }

  private listenerOf(kind: 'own' | 'remote'): RequestListener {
    return (request, response) =>
      this.isReady && this.listeners ? this.listeners[kind](request, response) : response.writeHead(503).end()
  }
}
