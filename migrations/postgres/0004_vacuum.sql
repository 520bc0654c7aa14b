-- An ended token's index entries stay until the next vacuum, and each search for live tokens passes over
-- them. By default they may grow to a fifth of the whole history.
ALTER TABLE permissions SET (autovacuum_vacuum_scale_factor = 0.01);
