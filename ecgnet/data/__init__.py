"""From databases to batches: records, the draw of beats, data modules, augmentation."""
