//! The built-in functions that change nothing, read no file and wait for nothing.
//!
//! Each is listed only for the databases that have it, since elsewhere the name is free for anyone's function.

use super::Dialect;

const EVERYWHERE: &str = "abs acos asin atan atan2 avg ceil ceiling char coalesce concat concat_ws cos count cume_dist \
    current_date current_time current_timestamp date degrees dense_rank exp first_value floor format json_array \
    json_object lag last_value lead length ln log log10 lower ltrim max min mod nth_value ntile nullif octet_length \
    percent_rank pi pow power radians rank replace round row_number rtrim sign sin sqrt substr substring sum tan time \
    trim upper";

const POSTGRES_AND_MYSQL: &str = "ascii bit_and bit_length bit_or bit_xor char_length character_length current_user \
    greatest least left localtime localtimestamp lpad md5 now position regexp_instr regexp_like regexp_replace \
    regexp_substr reverse right row rpad session_user stddev stddev_pop stddev_samp user var_pop var_samp variance \
    version grouping";

const POSTGRES: &str = "age array array_agg array_append array_cat array_length array_position array_remove \
    array_to_json array_to_string bool_and bool_or btrim cardinality cbrt chr clock_timestamp corr covar_pop covar_samp \
    current_catalog current_database current_schema date_bin date_part date_trunc decode div encode every \
    gen_random_uuid generate_series generate_subscripts initcap isfinite json_agg json_array_elements \
    json_array_elements_text json_array_length json_build_array json_build_object json_each json_each_text \
    json_extract_path json_extract_path_text json_object_agg json_object_keys json_typeof jsonb_agg \
    jsonb_array_elements jsonb_array_elements_text jsonb_array_length jsonb_build_array jsonb_build_object jsonb_each \
    jsonb_each_text jsonb_extract_path jsonb_extract_path_text jsonb_object_agg jsonb_object_keys jsonb_path_exists \
    jsonb_path_query jsonb_pretty jsonb_set jsonb_strip_nulls jsonb_typeof justify_interval make_date make_interval \
    make_timestamp mode num_nonnulls num_nulls percentile_cont percentile_disc pg_database_size pg_relation_size \
    pg_size_pretty pg_total_relation_size pg_typeof plainto_tsquery quote_ident quote_literal random regexp_match \
    regexp_matches regexp_split_to_array regexp_split_to_table row_to_json split_part starts_with string_agg \
    string_to_array strpos timezone to_char to_date to_hex to_json to_jsonb to_number to_timestamp to_tsquery \
    to_tsvector translate trunc ts_rank unnest websearch_to_tsquery width_bucket";

const MYSQL: &str = "adddate any_value bin conv convert_tz curdate curtime database date_add date_format date_sub datediff \
    day dayname dayofmonth dayofweek dayofyear field find_in_set from_unixtime group_concat hex hour if ifnull instr \
    isnull json_arrayagg json_contains json_extract json_keys json_length json_objectagg json_type json_unquote \
    json_valid last_day lcase locate log2 makedate mid minute month monthname quarter rand second sha1 sha2 std \
    str_to_date strcmp subdate substring_index time_format timediff timestamp timestampadd timestampdiff truncate ucase \
    unhex unix_timestamp utc_date utc_timestamp uuid week weekday year yearweek";

const SQLITE: &str = "datetime glob group_concat hex ifnull iif instr json json_array_length json_each json_extract \
    json_group_array json_group_object json_tree json_type json_valid julianday like log2 pragma_table_info printf quote \
    random sqlite_version strftime string_agg timediff total trunc typeof unhex unicode unixepoch";

/// Whether a function, named in lower case, is on the list for this dialect.
pub(super) fn is_harmless(name: &str, dialect: Dialect) -> bool {
    let own: &[&str] = match dialect {
        Dialect::Postgres => &[POSTGRES_AND_MYSQL, POSTGRES],
        Dialect::MySql => &[POSTGRES_AND_MYSQL, MYSQL],
        Dialect::Sqlite => &[SQLITE],
    };
    own.iter().chain([&EVERYWHERE]).flat_map(|names| names.split(' ')).any(|known| known == name)
}
