import { Ledger, type Origin, Projections } from '@keyward/event-store';
import { BoundedQueue, Clock, Database, Settings, Upload } from '@keyward/platform';
import { Client, RealmRecord, Resource } from '@keyward/realms';
import { Injectable } from '@nestjs/common';
import { RealmApplier } from '../realm-file/realm-applier.js';
import { UserEditor } from '../users/user-editor.js';
import { User } from '../users/user.entity.js';
import { ApplicationPlan } from './applications/application-plan.js';
import { type Contents, ImportReader } from './files/read-files.js';
import type { Pass } from './pass.js';
import { importDevices } from './people/import-devices.js';
import { importGroups } from './people/import-groups.js';
import { importHelloKeys } from './people/import-hello-keys.js';
import { UserImport } from './people/import-users.js';
import { Survey } from './people/survey.js';
import { type ImportReport, Report } from './report.js';

export interface ImportOptions {
  dryRun?: boolean;
  skipInvalid?: boolean;
  netbiosDomain?: string;
  /** Further attributes to keep. */
  attributes?: string[];
  /** Throwing stops the import between two steps. */
  onProgress?: (progress: ImportProgress) => void;
}

export interface ImportProgress {
  /** Reading counts bytes, and the others rows. */
  phase: 'reading' | 'checking' | 'writing';
  done: number;
  total: number;
}

/**
 * Brings the exports of Active Directory and AD FS into a realm. Every row is checked before any is written. Writing is
 * in short transactions, so the realm goes on serving, and an import that was cut off is finished by running it again.
 */
@Injectable()
export class Importer {
  /** An import holds an index of its rows in memory. */
  private readonly turns = new BoundedQueue('imports', 1, 8);

  constructor(
    private readonly database: Database,
    private readonly ledger: Ledger,
    private readonly projections: Projections,
    private readonly users: UserEditor,
    private readonly applier: RealmApplier,
    private readonly settings: Settings,
    private readonly clock: Clock,
  ) {}

  run(origin: Origin, realm: RealmRecord, files: Upload[], options: ImportOptions): Promise<ImportReport> {
    return this.turns.run(async () => {
      const { dryRun, skipInvalid, attributes = [], onProgress } = options;
      const [read, total] = [new Report(), files.reduce((sum, { size }) => sum + size, 0)];
      const survey = new Survey(read, this.settings, this.clock.now());
      try {
        const reader = new ImportReader(read, this.settings, (done) => onProgress?.({ phase: 'reading', done, total }));
        const contents = await reader.read(files, survey, [...(await this.attributesInClaims(realm)), ...attributes]);
        if (reader.failed) return read.finish('stopped');
        const pass = (phase: 'checking' | 'writing'): Promise<Report> =>
          this.apply(this.passOf(phase, origin, realm, read.copy(), survey.count, onProgress), contents, options);
        const checked = await pass('checking');
        if (checked.invalid > 0 && !skipInvalid) return checked.finish('stopped');
        return dryRun ? checked.finish('planned') : (await pass('writing')).finish('imported');
      } finally {
        await survey.close();
      }
    }, realm.id);
  }

  private passOf(
    phase: 'checking' | 'writing',
    origin: Origin,
    realm: RealmRecord,
    report: Report,
    total: number,
    onProgress: ImportOptions['onProgress'],
  ): Pass {
    const { realmId } = origin;
    let done = 0;
    const step: Pass['step'] = async (rows, work) => {
      const result = await (phase === 'writing'
        ? this.ledger.transact(origin, (tx) => work({ sql: tx.sql, realmId, tx }))
        : this.database.snapshot((sql) => work({ sql, realmId })));
      onProgress?.({ phase, done: (done += rows), total });
      return result;
    };
    return { realm, report, step };
  }

  /** Each kind comes after those that it names. */
  private async apply(
    pass: Pass,
    { survey, objects, columns }: Contents,
    { netbiosDomain }: ImportOptions,
  ): Promise<Report> {
    const [{ projections }, table] = [this, this.projections.table(User)];
    const memberships = await importGroups(pass, survey, table, netbiosDomain || pass.realm.settings.netbiosDomain);
    const users = new UserImport(pass, survey, memberships, table, this.users);
    await users.run();
    const importedDevices = await importDevices(pass, survey, projections);
    await importHelloKeys(pass, survey, projections, { refusedUsers: users.refused, importedDevices });
    await pass.step(0, async ({ sql: { manager }, realmId, tx }) => {
      const realm = await manager.findOneByOrFail(RealmRecord, { realmId });
      const stored = {
        realm,
        clients: await manager.findBy(Client, { realmId }),
        resources: await manager.findBy(Resource, { realmId }),
      };
      const parts = new ApplicationPlan(objects, pass.report, memberships, columns, stored).decide(netbiosDomain);
      if (tx && parts) await this.applier.edit(tx, realm.name, parts);
    });
    return pass.report;
  }

  private async attributesInClaims({ id: realmId }: RealmRecord): Promise<string[]> {
    const resources = await this.database.manager.findBy(Resource, { realmId });
    const sources = resources.flatMap(({ settings }) => Object.values(settings.claims).flat());
    return sources.flatMap((source) => (typeof source === 'object' && 'attribute' in source ? source.attribute : []));
  }
}
