import { Module } from '@nestjs/common';
import { DeviceController } from './device.controller.js';
import { KeyController } from './key.controller.js';

/** Device join (MS-DVRJ) and key provisioning (MS-KPP). */
@Module({ controllers: [DeviceController, KeyController] })
export class KeyProvisioningServiceModule {}
