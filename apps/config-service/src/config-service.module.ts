import { Module } from '@nestjs/common';
import { DeviceContractController } from './device-contract.controller.js';
import { DiscoveryController } from './discovery.controller.js';
import { PkiController } from './pki.controller.js';

/** Everything that is public and read-only. */
@Module({ controllers: [DeviceContractController, DiscoveryController, PkiController] })
export class ConfigServiceModule {}
