import { EVENT_TYPES } from '@keyward/audit';
import { type Applied, ApplyRealmFile, RealmFile } from '@keyward/directory';
import { AuthorityRegistry } from '@keyward/pki';
import { parseInput, readBody, Settings } from '@keyward/platform';
import { Realms } from '@keyward/realms';
import { parseJsonObject } from '@keyward/wire';
import { HttpCode, Injectable, Post, Req } from '@nestjs/common';
import { CommandBus } from '@nestjs/cqrs';
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { AdminController } from './admin-call.js';

const upload = z.strictObject({
  text: z.string(),
  /** The caller's, never the server's own environment. */
  variables: z.record(z.string(), z.string()).default({}),
  dryRun: z.boolean().optional(),
  prune: z.boolean().optional(),
});

@Injectable()
export class RealmFiles {
  constructor(
    private readonly commands: CommandBus,
    private readonly realms: Realms,
    private readonly authorities: AuthorityRegistry,
  ) {}

  async apply(requestId: string, file: RealmFile, options: ApplyRealmFile['options'] = {}): Promise<Applied> {
    for (const [at, { events }] of file.content.webhooks.entries()) {
      const unknown = events.findIndex((type) => type !== '*' && !EVENT_TYPES.has(type));
      if (unknown >= 0)
        throw file.fault(['webhooks', at, 'events', unknown], `there is no type of event ${events[unknown]}`);
    }
    const by = { actor: 'operator', requestId };
    const applied = await this.commands.execute(new ApplyRealmFile(by, file, options));
    if (!applied.dryRun)
      await this.authorities.awaitCreation({ ...by, realmId: (await this.realms.named(applied.realm)).id });
    return applied;
  }
}

@AdminController('realm-files')
export class RealmFilesController {
  constructor(
    private readonly files: RealmFiles,
    private readonly settings: Settings,
  ) {}

  @Post()
  @HttpCode(200)
  async apply(@Req() request: FastifyRequest): Promise<Applied> {
    const { maxRealmFileBytes, maxNesting } = this.settings;
    const body = parseJsonObject(await readBody(request, maxRealmFileBytes), 'the body', maxNesting);
    const { text, variables, ...options } = parseInput(upload, body);
    return this.files.apply(request.id, await RealmFile.parse(text, variables), options);
  }
}
