import { Users } from '@keyward/directory';
import { Clock, line, NotFound, toIso } from '@keyward/platform';
import { Grant, RefreshTokens, Session, Sessions, type Subject } from '@keyward/tokens';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import type { AdminCall } from '../operation/admin-call.js';
import { type Listing, type Page, pageOf, paging } from '../operation/listing.js';
import { operation } from '../operation/operation.js';
import { named } from '../operation/schemas.js';
import { aUser } from './user-view.js';

const shared = { id: z.string(), methods: z.array(z.string()), expiresAt: z.date() };
const session = named('Session', z.object({ ...shared, agent: z.string(), startedAt: z.date() }));
const grant = named(
  'Grant',
  z.object({ ...shared, kind: z.string(), clientId: z.string().optional(), deviceId: z.string().optional() }),
);

const methodsOf = ({ factors }: Subject): string[] => factors.map(({ method }) => method);

@Injectable()
export class SessionOperations {
  constructor(
    private readonly sessions: Sessions,
    private readonly refreshTokens: RefreshTokens,
    private readonly clock: Clock,
  ) {}

  readonly operations = [
    operation({
      name: 'sessions',
      route: 'GET /realms/:realm/users/:user/sessions',
      needs: 'auditor',
      about: "Lists a user's single sign-on sessions.",
      input: { ...aUser, ...paging },
      output: pageOf(session),
      run: async (input, call) =>
        call.page(
          Session,
          ({ id, subject, agent, startedAt, expiresAt }) => ({
            id,
            methods: methodsOf(subject),
            agent,
            startedAt,
            expiresAt,
          }),
          await this.live(call, input, 'ended_at'),
        ),
    }),
    operation({
      name: 'endSession',
      route: 'DELETE /realms/:realm/users/:user/sessions/:session',
      needs: 'helpDesk',
      about: 'Ends a session, and tells the apps that have a back channel.',
      input: { ...aUser, session: line() },
      run: async (input, call) => {
        await this.sessions.end(
          call.inRealm,
          await this.owned(call, input.user, await call.one(Session, input.session)),
        );
      },
    }),
    operation({
      name: 'grants',
      route: 'GET /realms/:realm/users/:user/grants',
      needs: 'auditor',
      about: "Lists a user's refresh tokens and PRTs.",
      input: { ...aUser, ...paging },
      output: pageOf(grant),
      run: async (input, call): Promise<Page<z.output<typeof grant>>> =>
        call.page(
          Grant,
          ({ id, kind, clientId, subject, expiresAt }) => ({
            id,
            kind,
            clientId: call.realm.clients.get(clientId)?.settings.id,
            deviceId: subject.device?.id,
            methods: methodsOf(subject),
            expiresAt,
          }),
          await this.live(call, input, 'revoked_at'),
        ),
    }),
    operation({
      name: 'revokeGrant',
      route: 'DELETE /realms/:realm/users/:user/grants/:grant',
      needs: 'helpDesk',
      about: 'Revokes a refresh token or a PRT, and all that came from it.',
      input: { ...aUser, grant: line() },
      run: async (input, call) => {
        const { id } = await this.owned(call, input.user, await call.one(Grant, input.grant));
        await this.refreshTokens.revoke(call.origin, id, 'an administrator revoked it');
      },
    }),
    operation({
      name: 'signOutUser',
      route: 'POST /realms/:realm/users/:user/sign-out',
      needs: 'helpDesk',
      about: "Ends all a user's sessions and tokens.",
      input: aUser,
      run: async (input, call) => {
        const user = await call.changeUser(input, (tx, before) =>
          tx.append(Users.change(before, { type: 'UserSignedOut' })),
        );
        await this.sessions.endOutdated(call.inRealm, user);
      },
    }),
  ];

  /** Not expired, not ended, and from after the user was last signed out. */
  private async live(call: AdminCall, input: Listing & { user: string }, endedAt: string): Promise<Listing> {
    const { id, epoch } = await call.user(input.user);
    const condition = `${endedAt} IS NULL AND expires_at > '${toIso(this.clock.now())}'`;
    return { ...input, equal: { user_id: id, "subject ->> 'epoch'": epoch }, condition };
  }

  private async owned<Row extends Session | Grant>(call: AdminCall, name: string, row: Row): Promise<Row> {
    if (call.mayHelp(await call.user(name)).id !== row.userId) throw new NotFound('such item', `of the user ${name}`);
    return row;
  }
}
