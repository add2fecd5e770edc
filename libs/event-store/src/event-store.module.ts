import { Global, Module } from '@nestjs/common';
import { ActivityLog } from './activity/activity-log.js';
import { Partitions } from './activity/partitions.js';
import { SingleUse } from './activity/single-use.js';
import { EventWriter } from './event-writer.js';
import { Consumption } from './feed/consumption.js';
import { Outbox } from './feed/outbox.js';
import { Ledger } from './ledger/ledger.js';
import { Projections } from './projections/projections.js';
import { PersonalData } from './vault/personal-data.js';
import { Vault } from './vault/vault.js';

const providers = [
  ActivityLog,
  Partitions,
  SingleUse,
  EventWriter,
  Consumption,
  Outbox,
  Ledger,
  Projections,
  PersonalData,
  Vault,
];

/** The two logs, their projections and the vault. */
@Global()
@Module({ providers, exports: providers })
export class EventStoreModule {}
