-- What `q` compares: a text's words, in upper case and without accents. The database's own locale
-- may know only ASCII, so this goes by ICU, which nearly every build of Postgres has.
DO $do$ BEGIN
    IF current_setting('server_encoding') = 'UTF8'
        AND EXISTS (SELECT FROM pg_collation WHERE collname = 'und-x-icu')
    THEN
        CREATE FUNCTION fold(words text) RETURNS text LANGUAGE sql IMMUTABLE PARALLEL SAFE
        RETURN CASE WHEN octet_length(words) = length(words) THEN upper(words COLLATE "C") COLLATE "default"
            ELSE regexp_replace(
                regexp_replace(upper(normalize(words, NFKD) COLLATE "und-x-icu"), '[\u0300-\u036f]', '', 'g'),
                '[\u00a0-\u00bf\u2000-\u206f\u3000-\u3003]', ' ', 'g') COLLATE "default" END;
    ELSE
        CREATE FUNCTION fold(words text) RETURNS text LANGUAGE sql IMMUTABLE PARALLEL SAFE
        RETURN upper(words);
    END IF;
END $do$;

-- Each word follows a space.
CREATE FUNCTION searchable(words text) RETURNS text LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN regexp_replace(' ' || fold(words), '[\x01-/:-@[-`{-\x7f]+', ' ', 'g');

CREATE FUNCTION words_of(words text) RETURNS text[] LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN array_remove(string_to_array(searchable(words), ' '), '');

-- For `searchable(text) LIKE ALL (…)`. With no word, it is null, and nothing matches.
CREATE FUNCTION word_patterns(query text) RETURNS text[] LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (SELECT array_agg('% ' || word || '%') FROM unnest(words_of(query)) AS word);

-- The last eight hex digits.
CREATE FUNCTION short_id(id uuid) RETURNS bytea LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN substr(uuid_send(id), 13);
