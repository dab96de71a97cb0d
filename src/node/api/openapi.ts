import { z } from 'zod'
import { VERSION } from '../../version.ts'
import { ROUTES, type Route } from './routes.ts'
import { answers } from './schemas.ts'

function jsonOf(schema: z.ZodType): object {
  const { $schema: _dialect, ...described } = z.toJSONSchema(schema, { io: 'input' })
  return { 'application/json': { schema: described } }
}

function operationOf({ path, summary, parameters = {}, body, accepts, answer, streams, onlyAsks }: Route): object {
  const lines = {
    'application/x-ndjson': {
      schema: { type: 'string', description: 'Lines of {"progress"}, then one of {"result"} or {"error"}.' },
    },
  }
  return {
    summary,
    description: onlyAsks && 'The read token opens this route too.',
    parameters: [
      ...Array.from(path.matchAll(/\{(\w+)\}/g), ([, name]) => ({
        name,
        in: 'path',
        required: true,
        schema: { type: 'string' },
      })),
      ...Object.entries(parameters).map(([name, description]) => ({
        name,
        in: 'query',
        description,
        schema: { type: 'string' },
      })),
    ],
    requestBody: (body ?? accepts) && {
      required: true,
      content: body
        ? jsonOf(body)
        : Object.fromEntries(accepts?.map((type) => [type, { schema: { type: 'string' } }]) ?? []),
    },
    responses: {
      200: { description: 'Done', content: { ...jsonOf(answer), ...(streams && lines) } },
      default: { description: 'The message names the cause and the fix', content: jsonOf(answers.error) },
    },
  }
}

export function openApi(url: string): object {
  const paths: Record<string, object> = {
    '/health': {
      get: {
        summary: 'Whether the node serves',
        security: [],
        responses: {
          200: { description: 'It does', content: jsonOf(answers.health) },
          503: { description: 'It is starting or stopping, or its store does not work' },
        },
      },
    },
    '/metrics': {
      get: {
        summary: 'Prometheus metrics',
        responses: {
          200: { description: 'The text format', content: { 'text/plain': { schema: { type: 'string' } } } },
        },
      },
    },
  }
  for (const route of ROUTES) paths[route.path] = { ...paths[route.path], [route.method]: operationOf(route) }
  return {
    openapi: '3.1.0',
    info: {
      title: 'peerstat',
      version: VERSION,
      description: 'The API of one node. Within /v1, fields and routes are only ever added.',
    },
    servers: [{ url }],
    security: [{ token: [] }],
    components: {
      securitySchemes: {
        token: { type: 'http', scheme: 'bearer', description: 'The content of api.token in the data folder.' },
      },
    },
    paths,
  }
}
