import { randomUUID } from 'node:crypto';
import { Clock, Database, Jobs, Memo, SECOND, type Sql, Unavailable } from '@keyward/platform';
import { Injectable } from '@nestjs/common';
import type { Authority } from '../authorities/authority.js';
import { RENEW_CRL } from '../tasks.js';

export interface CrlState {
  realmId: string;
  authorityId: string;
  number: number | null;
  der: Buffer | null;
  /** How many of the CA's certificates are revoked now. It only rises. */
  revoked: number;
  stale: boolean;
}

/** A CRL is stale if it misses a revocation or has used half its life. It follows from the ledger, so it is no event. */
const STATES = `SELECT a.realm_id AS "realmId", a.id AS "authorityId", l.number, r.revoked,
    coalesce(l.revoked < r.revoked OR l.renew_at <= $1, true) AS stale`;
const SOURCES = `FROM authorities a
  LEFT JOIN crls l ON l.realm_id = a.realm_id AND l.authority_id = a.id
  CROSS JOIN LATERAL (
    SELECT count(*) AS revoked FROM certificates WHERE realm_id = a.realm_id AND authority_id = a.id AND revoked_at IS NOT NULL
  ) r WHERE a.status <> 'pending'`;

/** The signed CRLs. Any process serves them; the worker signs them. */
@Injectable()
export class Crls {
  private readonly renewals = new Memo<void>(1000, 15 * SECOND);

  constructor(
    private readonly database: Database,
    private readonly jobs: Jobs,
    private readonly clock: Clock,
  ) {}

  async stateOf(sql: Sql, { realmId, id }: Authority): Promise<CrlState> {
    const text = `${STATES}, l.der ${SOURCES} AND a.realm_id = $2 AND a.id = $3`;
    return (await sql.query<CrlState>(text, [new Date(this.clock.now()), realmId, id]))[0]!;
  }

  allStale(): Promise<Omit<CrlState, 'der'>[]> {
    return this.database.query(`SELECT * FROM (${STATES} ${SOURCES}) s WHERE stale`, [new Date(this.clock.now())]);
  }

  async save(
    sql: Sql,
    { realmId, authorityId, number, revoked, der }: CrlState,
    renewAt: Date,
    expiresAt: Date,
  ): Promise<void> {
    await sql.query(
      `INSERT INTO crls (realm_id, authority_id, number, revoked, der, renew_at, expires_at)
       VALUES ($1, $2, $3, $4, $5, $6, $7)
       ON CONFLICT (realm_id, authority_id) DO UPDATE SET number = $3, revoked = $4, der = $5, renew_at = $6, expires_at = $7`,
      [realmId, authorityId, number, revoked, der, renewAt, expiresAt],
    );
  }

  /** Lists every revocation that has been committed. While no worker answers, it is the last CRL that was signed. */
  async current(authority: Authority): Promise<Buffer> {
    const state = await this.stateOf(this.database, authority);
    if (!state.stale) return state.der!;
    await this.renewals.get(`${authority.id} ${state.number} ${state.revoked}`, () => this.renew(authority));
    const { der } = await this.stateOf(this.database, authority);
    if (!der) throw new Unavailable('the worker has not yet signed this CRL');
    return der;
  }

  private async renew({ realmId, id }: Authority): Promise<void> {
    try {
      await this.jobs.request(realmId, RENEW_CRL, {
        by: { actor: 'system', requestId: randomUUID() },
        authorityId: id,
      });
    } catch (error) {
      if (!(error instanceof Unavailable)) throw error;
    }
  }
}
