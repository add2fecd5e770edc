import { Database, line, NotFound, parseInput, Settings } from '@keyward/platform';
import { Client, ClientEditor, KeyRotation, RealmEditor, RealmRecord } from '@keyward/realms';
import { Get, HttpCode, Param, Patch, Post, Req } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { MoreThan } from 'typeorm';
import { z } from 'zod';
import { AdminCall, AdminController, OnRealm, type Page, pageRequestOf } from './admin-call.js';

export const enabledFlag = z.strictObject({ enabled: z.boolean() });

const viewOf = ({ id, name, domainSid, settings }: RealmRecord): object => ({ id, name, domainSid, ...settings });

@AdminController('realms')
export class RealmsController {
  constructor(
    private readonly database: Database,
    private readonly realms: RealmEditor,
    private readonly clients: ClientEditor,
    private readonly rotation: KeyRotation,
    private readonly settings: Settings,
  ) {}

  @Get()
  async list(@Req() request: FastifyRequest): Promise<Page<object>> {
    const { after, limit } = pageRequestOf(request, this.settings);
    const where = after ? { name: MoreThan(parseInput(line(), after)) } : {};
    const rows = await this.database.manager.find(RealmRecord, { where, order: { name: 'ASC' }, take: limit + 1 });
    return { items: rows.slice(0, limit).map(viewOf), next: rows.length > limit ? rows[limit - 1]!.name : undefined };
  }

  @Get(':realm')
  show(@OnRealm() call: AdminCall): object {
    return viewOf(call.realm.record);
  }

  @Patch(':realm')
  async update(@OnRealm() call: AdminCall): Promise<object> {
    const change = await call.body(enabledFlag);
    return viewOf(
      await call.change(RealmRecord, call.realm.id, (tx, realm) =>
        this.realms.configure(tx, realm, { ...realm.settings, ...change }),
      ),
    );
  }

  @Get(':realm/clients')
  listClients(@OnRealm() call: AdminCall): Promise<Page<object>> {
    return call.page(Client, ({ settings }) => settings);
  }

  @Patch(':realm/clients/:client')
  async updateClient(@OnRealm() call: AdminCall, @Param('client') clientId: string): Promise<object> {
    const [change, known] = [await call.body(enabledFlag), call.realm.client(clientId)];
    if (!known) throw new NotFound('client', clientId);
    return (
      await call.change(Client, known.id, (tx, client) =>
        this.clients.configure(tx, client, { ...client.settings, ...change }),
      )
    ).settings;
  }

  @Post(':realm/signing-keys/rotation')
  @HttpCode(204)
  async rotate(@OnRealm() call: AdminCall): Promise<void> {
    const { compromised } = await call.body(z.strictObject({ compromised: z.boolean().default(false) }));
    await call.transact((tx) => this.rotation.rotate(tx, call.realm.record, compromised));
  }
}
