import { Module, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost, ModuleRef } from '@nestjs/core';
import type { FastifyInstance } from 'fastify';
import { Callers } from './access/callers.js';
import { SystemRealm } from './access/system-realm.js';
import { CATALOGUE } from './catalogue.js';
import { ConsoleController } from './console/console.controller.js';
import { GraphqlRoute } from './graphql/graphql-route.js';
import { Dispatcher } from './operation/dispatcher.js';
import { Turns } from './operation/turns.js';
import { RealmFiles } from './realms/realm-files.js';
import { RestRoutes } from './rest/rest-routes.js';

/** One catalogue of operations, served as REST and as GraphQL, and the console. */
@Module({
  controllers: [ConsoleController],
  providers: [...CATALOGUE, Callers, Dispatcher, GraphqlRoute, RealmFiles, RestRoutes, SystemRealm, Turns],
})
export class AdminApiModule implements OnModuleInit {
  constructor(
    private readonly host: HttpAdapterHost,
    private readonly providers: ModuleRef,
    private readonly rest: RestRoutes,
    private readonly graphql: GraphqlRoute,
  ) {}

  onModuleInit(): void {
    const fastify = this.host.httpAdapter.getInstance<FastifyInstance>();
    const operations = CATALOGUE.flatMap((Part) => this.providers.get(Part).operations);
    this.rest.addTo(fastify, operations);
    this.graphql.addTo(fastify, operations);
  }
}
