import 'reflect-metadata';
import type { DynamicModule, Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter, type NestFastifyApplication } from '@nestjs/platform-fastify';
import type { FastifyInstance } from 'fastify';
import type { Log } from '../log.js';
import { Metrics } from '../metrics.js';
import { clientRequestIdOf, requestIdOf } from './headers.js';
import { Listener } from './listener.js';
import { ProblemFilter, sendProblem } from './problem.filter.js';

const HEALTH = ['/healthz', '/readyz'];

class Root {}

function addHooks(fastify: FastifyInstance, log: Log, metrics: Metrics): void {
  fastify.addHook('onRequest', (request, reply, done) => {
    const { proxies, serves } = Listener.of(request.raw).options;
    const route = request.routeOptions.url ?? '';
    // Bodies are read by readBody. Real brokers send no Content-Type or a wrong one, so it is not looked at.
    delete request.raw.headers['content-type'];
    reply.header('request-id', request.id).header('x-content-type-options', 'nosniff');
    if (request.headers['return-client-request-id'] === 'true' && clientRequestIdOf(request)) {
      reply.header('client-request-id', request.id);
    }
    if (HEALTH.includes(route)) done();
    else if (proxies && !proxies.has(request.socket.remoteAddress ?? '')) {
      sendProblem(reply, { status: 403, message: 'this port serves only its trusted proxies' });
    } else if (!serves(route)) sendProblem(reply, { status: 404, message: 'nothing is served at this address' });
    else done();
  });

  fastify.addHook('onResponse', (request, reply, done) => {
    // The pattern, not the URL: paths and queries can hold names and credentials.
    const { id, method, routeOptions } = request;
    const fields = { requestId: id, method, route: routeOptions.url, status: reply.statusCode };
    if (!HEALTH.includes(routeOptions.url ?? '')) log.info('request', { ...fields, ms: Math.round(reply.elapsedTime) });
    metrics.requests.observe({ route: routeOptions.url ?? 'none', status: reply.statusCode }, reply.elapsedTime / 1000);
    done();
  });
}

/** Builds the Nest application. It opens no port: a Listener does. */
export async function createApplication(imports: (Type | DynamicModule)[], log: Log): Promise<NestFastifyApplication> {
  const adapter = new FastifyAdapter({
    routerOptions: { caseSensitive: false, ignoreTrailingSlash: true, maxParamLength: 2048 },
    genReqId: requestIdOf,
    skipMiddie: true,
  });
  const app = await NestFactory.create<NestFastifyApplication>({ module: Root, imports }, adapter, {
    logger: false,
    bodyParser: false,
    abortOnError: false,
  });
  const fastify = adapter.getInstance<FastifyInstance>();
  fastify.removeAllContentTypeParsers();
  fastify.addContentTypeParser('*', (_request, _body, done) => done(null));
  addHooks(fastify, log, app.get(Metrics));
  await app.useGlobalFilters(new ProblemFilter(log)).init();
  await fastify.ready();
  return app;
}
