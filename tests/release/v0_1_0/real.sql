SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE public.actions (
    id bigint NOT NULL,
    "time" timestamp with time zone NOT NULL,
    who text NOT NULL,
    action text NOT NULL,
    why text NOT NULL,
    details json NOT NULL
);
CREATE SEQUENCE public.actions_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.actions_id_seq OWNED BY public.actions.id;
CREATE TABLE public.advice (
    "time" timestamp with time zone NOT NULL,
    reservoir text NOT NULL,
    turbine_m3s double precision NOT NULL,
    spill_m3s double precision NOT NULL,
    diversion_m3s double precision NOT NULL,
    pump_m3s double precision NOT NULL,
    expires timestamp with time zone NOT NULL,
    cycle bigint NOT NULL,
    water_value_m3 double precision,
    water_value_mwh double precision,
    binding text,
    spread json
);
CREATE TABLE public.alarms (
    id bigint NOT NULL,
    kind text NOT NULL,
    subject text NOT NULL,
    reservoir text,
    severity text NOT NULL,
    message text NOT NULL,
    raised timestamp with time zone NOT NULL,
    seen timestamp with time zone NOT NULL,
    count integer NOT NULL,
    cleared timestamp with time zone,
    acknowledged timestamp with time zone,
    acknowledged_by text
);
CREATE SEQUENCE public.alarms_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.alarms_id_seq OWNED BY public.alarms.id;
CREATE TABLE public.alembic_version (
    version_num character varying(32) NOT NULL
);
CREATE TABLE public.setpoints (
    "time" timestamp with time zone NOT NULL,
    reservoir text NOT NULL,
    turbine_m3s double precision DEFAULT 0 NOT NULL,
    spill_m3s double precision DEFAULT 0 NOT NULL,
    diversion_m3s double precision DEFAULT 0 NOT NULL,
    pump_m3s double precision DEFAULT 0 NOT NULL,
    expires timestamp with time zone NOT NULL,
    cycle bigint,
    approved_by text,
    CONSTRAINT setpoints_expires_is_a_time CHECK (((expires >= '1700-01-02 00:00:00+00'::timestamp with time zone) AND (expires <= '2250-01-01 00:00:00+00'::timestamp with time zone))),
    CONSTRAINT setpoints_time_is_a_time CHECK ((("time" >= '1700-01-02 00:00:00+00'::timestamp with time zone) AND ("time" <= '2250-01-01 00:00:00+00'::timestamp with time zone)))
);
CREATE VIEW public.current_setpoints AS
 SELECT setpoints."time",
    setpoints.reservoir,
    setpoints.turbine_m3s,
    setpoints.spill_m3s,
    setpoints.diversion_m3s,
    setpoints.pump_m3s,
    setpoints.expires,
    setpoints.cycle,
    setpoints.approved_by
   FROM public.setpoints
  WHERE ((setpoints.expires > CURRENT_TIMESTAMP) AND (setpoints."time" = ( SELECT max(setpoints_1."time") AS max
           FROM public.setpoints setpoints_1
          WHERE (setpoints_1."time" <= CURRENT_TIMESTAMP))));
CREATE TABLE public.cycles (
    number bigint NOT NULL,
    "time" timestamp with time zone NOT NULL,
    until timestamp with time zone NOT NULL,
    recorded timestamp with time zone NOT NULL,
    version text NOT NULL,
    mode text NOT NULL,
    source text NOT NULL,
    solve_ms double precision NOT NULL,
    price double precision,
    value double precision,
    audit_gain double precision,
    certificate json,
    fallbacks json NOT NULL,
    flags json NOT NULL,
    notes json NOT NULL
);
CREATE TABLE public.estimates (
    "time" timestamp with time zone NOT NULL,
    reservoir text NOT NULL,
    level_m double precision,
    inflow_m3s double precision,
    turbine_m3s double precision,
    spill_m3s double precision,
    diversion_m3s double precision,
    pump_m3s double precision,
    head_m double precision,
    power_mw double precision,
    volume_m3 double precision,
    bias_m3s double precision,
    measured timestamp with time zone,
    cycle bigint NOT NULL
);
CREATE TABLE public.forecasts (
    id bigint NOT NULL,
    series text NOT NULL,
    issued timestamp with time zone DEFAULT CURRENT_TIMESTAMP NOT NULL,
    "time" timestamp with time zone NOT NULL,
    value text,
    member text,
    weight text,
    received timestamp with time zone DEFAULT CURRENT_TIMESTAMP,
    CONSTRAINT forecasts_issued_is_a_time CHECK (((issued >= '1700-01-02 00:00:00+00'::timestamp with time zone) AND (issued <= '2250-01-01 00:00:00+00'::timestamp with time zone))),
    CONSTRAINT forecasts_received_is_a_time CHECK (((received >= '1700-01-02 00:00:00+00'::timestamp with time zone) AND (received <= '2250-01-01 00:00:00+00'::timestamp with time zone))),
    CONSTRAINT forecasts_time_is_a_time CHECK ((("time" >= '1700-01-02 00:00:00+00'::timestamp with time zone) AND ("time" <= '2250-01-01 00:00:00+00'::timestamp with time zone)))
);
CREATE SEQUENCE public.forecasts_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.forecasts_id_seq OWNED BY public.forecasts.id;
CREATE TABLE public.imports (
    digest text NOT NULL,
    file text NOT NULL,
    "time" timestamp with time zone NOT NULL,
    count integer NOT NULL
);
CREATE TABLE public.lease (
    id integer NOT NULL,
    token bigint NOT NULL,
    beat bigint NOT NULL,
    holder text,
    host text,
    pid integer,
    born double precision,
    renewed timestamp with time zone
);
CREATE TABLE public.measurements (
    id bigint NOT NULL,
    "time" timestamp with time zone NOT NULL,
    reservoir text NOT NULL,
    quantity text NOT NULL,
    value text,
    received timestamp with time zone DEFAULT CURRENT_TIMESTAMP,
    cycle bigint,
    CONSTRAINT measurements_received_is_a_time CHECK (((received >= '1700-01-02 00:00:00+00'::timestamp with time zone) AND (received <= '2250-01-01 00:00:00+00'::timestamp with time zone))),
    CONSTRAINT measurements_time_is_a_time CHECK ((("time" >= '1700-01-02 00:00:00+00'::timestamp with time zone) AND ("time" <= '2250-01-01 00:00:00+00'::timestamp with time zone)))
);
CREATE SEQUENCE public.measurements_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.measurements_id_seq OWNED BY public.measurements.id;
CREATE TABLE public.memory (
    id integer NOT NULL,
    version text,
    content json
);
CREATE TABLE public.pins (
    id bigint NOT NULL,
    reservoir text NOT NULL,
    flow text NOT NULL,
    value_m3s double precision NOT NULL,
    starts timestamp with time zone NOT NULL,
    ends timestamp with time zone NOT NULL,
    who text NOT NULL,
    why text NOT NULL,
    removed timestamp with time zone
);
CREATE SEQUENCE public.pins_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.pins_id_seq OWNED BY public.pins.id;
CREATE TABLE public.plans (
    cycle bigint NOT NULL,
    inputs json NOT NULL,
    estimate json NOT NULL,
    summary json,
    plan json
);
CREATE TABLE public.river (
    id integer NOT NULL,
    version text NOT NULL,
    plant text NOT NULL,
    mode text NOT NULL,
    paused_until timestamp with time zone,
    after_pause text,
    start timestamp with time zone,
    clock timestamp with time zone
);
CREATE TABLE public.simulation (
    "time" timestamp with time zone NOT NULL,
    version text NOT NULL,
    state json NOT NULL,
    truth json
);
CREATE TABLE public.systems (
    version text NOT NULL,
    path text NOT NULL,
    document text NOT NULL,
    added timestamp with time zone NOT NULL
);
ALTER TABLE ONLY public.actions ALTER COLUMN id SET DEFAULT nextval('public.actions_id_seq'::regclass);
ALTER TABLE ONLY public.alarms ALTER COLUMN id SET DEFAULT nextval('public.alarms_id_seq'::regclass);
ALTER TABLE ONLY public.forecasts ALTER COLUMN id SET DEFAULT nextval('public.forecasts_id_seq'::regclass);
ALTER TABLE ONLY public.measurements ALTER COLUMN id SET DEFAULT nextval('public.measurements_id_seq'::regclass);
ALTER TABLE ONLY public.pins ALTER COLUMN id SET DEFAULT nextval('public.pins_id_seq'::regclass);
INSERT INTO public.actions VALUES
	(1, '2025-04-01 01:00:10+00', 'day-shift', 'acknowledge', 'the historian was down', '{"alarms":[1]}'),
	(2, '2025-04-01 01:00:10+00', 'day-shift', 'pin', 'dredging', '{"reservoir":"upper","flow":"diversion","value_m3s":2,"starts":"2025-04-01T01:00:10Z","ends":"2025-04-01T05:00:10Z","id":1}'),
	(3, '2025-04-01 01:00:10+00', 'day-shift', 'mode', 'commissioned', '{"mode":"automatic","before":"advisory","until":null}'),
	(4, '2025-04-01 01:01:00+00', 'night-shift', 'mode', 'training', '{"mode":"advisory","before":"automatic","until":null}'),
	(5, '2025-04-01 02:00:40+00', 'night-shift', 'approve', 'looks right', '{"cycle":3}');
INSERT INTO public.advice VALUES
	('2025-04-01 00:00:00+00', 'upper', 47.65730948715041, 0, 3, 0, '2025-04-01 01:30:00+00', 1, NULL, NULL, NULL, NULL),
	('2025-04-01 00:00:00+00', 'lower', 45.5, 0, 0, 0, '2025-04-01 01:30:00+00', 1, NULL, NULL, NULL, NULL),
	('2025-04-01 01:00:00+00', 'upper', 100, 0, 2, 0, '2025-04-01 02:30:00+00', 2, 0.010306732853526216, 40.84394655273611, 'turbine.max_flow; pinned diversion; Canal', '{"level_min_m":107.87173284907398,"level_max_m":108.12168731903947,"turbine_min_m3s":100.0,"turbine_max_m3s":100.0,"spill_min_m3s":4.473917796349256e-11,"spill_max_m3s":0.13538162774522153,"power_min_mw":46.118378710685406,"power_max_mw":46.22872111145166}'),
	('2025-04-01 01:00:00+00', 'lower', 107.3874842895412, 0, 0, 0, '2025-04-01 02:30:00+00', 2, 0.005957010850655609, 47.978130686766654, 'turbine.max_power', '{"level_min_m":54.601512641382485,"level_max_m":54.601512641382485,"turbine_min_m3s":107.3874842895412,"turbine_max_m3s":107.3874842895412,"spill_min_m3s":0.0,"spill_max_m3s":0.0,"power_min_mw":47.9999999985381,"power_max_mw":47.9999999985381}'),
	('2025-04-01 02:00:00+00', 'upper', 0, 0, 2, 30, '2025-04-01 03:30:00+00', 3, 0.009789761058123255, 37.9066520057353, 'pinned diversion; pump.max_flow; Canal', '{"level_min_m":108.99927260938834,"level_max_m":109.22489478701792,"turbine_min_m3s":0.0,"turbine_max_m3s":0.0,"spill_min_m3s":5.993873292536142,"spill_max_m3s":8.138931506138254,"power_min_mw":-18.61707679473099,"power_max_mw":-18.57801761421547}'),
	('2025-04-01 02:00:00+00', 'lower', 24.999999999088164, 0, 0, 0, '2025-04-01 03:30:00+00', 3, 0.005936548955976706, 46.893559389288605, 'Fish', '{"level_min_m":55.18486573148721,"level_max_m":55.18486573148721,"turbine_min_m3s":24.999999999088164,"turbine_max_m3s":24.999999999088164,"spill_min_m3s":0.0,"spill_max_m3s":0.0,"power_min_mw":11.393662860671185,"power_max_mw":11.393662860671185}');
INSERT INTO public.alarms VALUES
	(2, 'measurement', 'upper level missing', 'upper', 'critical', 'level of upper: there is no reading', '2025-04-01 00:01:00+00', '2025-04-01 00:01:00+00', 1, '2025-04-01 01:01:00+00', NULL, NULL),
	(3, 'measurement', 'lower level missing', 'lower', 'critical', 'level of lower: there is no reading', '2025-04-01 00:01:00+00', '2025-04-01 00:01:00+00', 1, '2025-04-01 01:01:00+00', NULL, NULL),
	(1, 'fallback', 'safe_rule', NULL, 'critical', 'fell back on the safe rule: no plan, since the level of upper, lower is not known', '2025-04-01 00:01:00+00', '2025-04-01 00:01:00+00', 1, '2025-04-01 01:01:00+00', '2025-04-01 01:00:10+00', 'day-shift'),
	(4, 'violation', 'upper Canal', 'upper', 'warning', 'Goal "Canal" at upper is missed by up to 1 m3/s (at 2025-04-01T03:00:00Z), in 4 steps from 2025-04-01T03:00:00Z to 2025-04-01T06:00:00Z, in member dry; in its way: pinned diversion of upper', '2025-04-01 01:01:00+00', '2025-04-01 02:00:40+00', 2, NULL, NULL, NULL),
	(5, 'measurement', 'upper turbine missing', 'upper', 'warning', 'turbine of upper: no reading, so its setpoint stands in', '2025-04-01 02:00:40+00', '2025-04-01 02:00:40+00', 1, NULL, NULL, NULL),
	(6, 'measurement', 'lower turbine missing', 'lower', 'warning', 'turbine of lower: no reading, so its setpoint stands in', '2025-04-01 02:00:40+00', '2025-04-01 02:00:40+00', 1, NULL, NULL, NULL);
INSERT INTO public.alembic_version VALUES
	('0001');
INSERT INTO public.cycles VALUES
	(1, '2025-04-01 00:00:00+00', '2025-04-01 01:00:00+00', '2025-04-01 00:01:00+00', '5a69a98816e1a390', 'advisory', 'safe_rule', 0.8027779999792983, 62, NULL, NULL, NULL, '["no plan, since the level of upper, lower is not known"]', '[{"reservoir":"upper","quantity":"level","kind":"missing","detail":"there is no reading"},{"reservoir":"lower","quantity":"level","kind":"missing","detail":"there is no reading"}]', '[]'),
	(2, '2025-04-01 01:00:00+00', '2025-04-01 02:00:00+00', '2025-04-01 01:01:00+00', '5a69a98816e1a390', 'automatic', 'cold', 179.77600400001847, 71, 104599.02819520938, NULL, '{"solver":"newton","thetas":[0.0,1.0],"kkt_residual":1.1360587288574792e-11,"strict_optimum":true,"critical_points":[],"iterations":98,"warm":false,"solves":3,"notes":[],"path_stable":true}', '[]', '[]', '[]'),
	(3, '2025-04-01 02:00:00+00', '2025-04-01 03:00:00+00', '2025-04-01 02:00:40+00', '5a69a98816e1a390', 'advisory', 'warm', 165.8007199999929, 12, 107619.40695377144, NULL, '{"solver":"newton","thetas":[0.0,1.0],"kkt_residual":1.1781486205674164e-11,"strict_optimum":true,"critical_points":[],"iterations":86,"warm":true,"solves":3,"notes":[],"path_stable":true}', '[]', '[{"reservoir":"upper","quantity":"turbine","kind":"missing","detail":"no reading, so its setpoint stands in"},{"reservoir":"lower","quantity":"turbine","kind":"missing","detail":"no reading, so its setpoint stands in"}]', '[]');
INSERT INTO public.estimates VALUES
	('2025-04-01 00:00:00+00', 'upper', 108.4, NULL, 40, 0, 0, 0, 53.24000000000001, 18.802238400000004, 4864575.417091766, 0, NULL, 1),
	('2025-04-01 00:00:00+00', 'lower', 55, NULL, 0, 0, 0, 0, 53, 0, 5999999.999999999, 0, NULL, 1),
	('2025-04-01 01:00:00+00', 'upper', 108.3, 39.54342560966976, 52, 0, 0, 0, 53.029637976531696, 24.346331032129516, 4819656.770786, 0, '2025-04-01 01:00:00+00', 2),
	('2025-04-01 01:00:00+00', 'lower', 55.1, 45.11111111111137, 33, 0, 0, 0, 52.72, -9999, 6040000, 0, '2025-04-01 01:00:00+00', 2),
	('2025-04-01 02:00:00+00', 'upper', 108.4, 114.49816593260938, 100, 0, 2, 0, 52.350037976531695, 46.21984852947983, 4864575.417091766, 4.617288411224761, '2025-04-01 02:00:00+00', 3),
	('2025-04-01 02:00:00+00', 'lower', 54.9, 86.16526206731872, 107.3874842895412, 0, 0, 0, 51.926125157104586, 48.13835704906217, 5959999.999999999, 2.6517479425643704, '2025-04-01 02:00:00+00', 3);
INSERT INTO public.forecasts VALUES
	(1, 'inflow', '2025-04-01 00:30:00+00', '2025-04-01 01:00:00+00', '49.0', 'dry', '3.0', '2026-12-20 05:01:37.929718+00'),
	(2, 'inflow', '2025-04-01 00:30:00+00', '2025-04-01 04:00:00+00', '52.0', 'dry', '3.0', '2026-12-20 05:01:37.929718+00'),
	(3, 'inflow', '2025-04-01 00:30:00+00', '2025-04-01 07:00:00+00', '55.0', 'dry', '3.0', '2026-12-20 05:01:37.929718+00'),
	(4, 'inflow', '2025-04-01 00:30:00+00', '2025-04-01 10:00:00+00', '58.0', 'dry', '3.0', '2026-12-20 05:01:37.929718+00'),
	(5, 'inflow', '2025-04-01 00:30:00+00', '2025-04-01 13:00:00+00', '61.0', 'dry', '3.0', '2026-12-20 05:01:37.929718+00'),
	(6, 'inflow', '2025-04-01 00:30:00+00', '2025-04-01 01:00:00+00', '80.0', 'wet', '1.0', '2026-12-20 05:01:37.929718+00'),
	(7, 'inflow', '2025-04-01 00:30:00+00', '2025-04-01 04:00:00+00', '95.0', 'wet', '1.0', '2026-12-20 05:01:37.929718+00'),
	(8, 'inflow', '2025-04-01 00:30:00+00', '2025-04-01 07:00:00+00', '110.0', 'wet', '1.0', '2026-12-20 05:01:37.929718+00'),
	(9, 'inflow', '2025-04-01 00:30:00+00', '2025-04-01 10:00:00+00', '125.0', 'wet', '1.0', '2026-12-20 05:01:37.929718+00'),
	(10, 'inflow', '2025-04-01 00:30:00+00', '2025-04-01 13:00:00+00', '140.0', 'wet', '1.0', '2026-12-20 05:01:37.929718+00');
INSERT INTO public.imports VALUES
	('05b1ed6abb32ab9ecb3e00c2959d8d4fc1f7e3cca424d7cd6b4853fbfc6b9fdf', 'measurements.csv', '2025-04-01 01:00:10+00', 5),
	('e05b5df98cd0603f1b26fd34763dd06e9f9c80bd09bb36cd64d14834006029fc', 'forecasts.csv', '2025-04-01 01:00:10+00', 10);
INSERT INTO public.lease VALUES
	(1, 3, 17, NULL, 'powerhouse', 4242, 1, '2025-04-01 02:00:40+00');
INSERT INTO public.measurements VALUES
	(1, '2025-04-01 01:00:00+00', 'upper', 'level', '108.3', '2025-04-01 01:00:10+00', 2),
	(2, '2025-04-01 01:00:00+00', 'lower', 'level', '55.1', '2025-04-01 01:00:10+00', 2),
	(3, '2025-04-01 01:00:00+00', 'upper', 'turbine', '52.0', '2025-04-01 01:00:10+00', 2),
	(4, '2025-04-01 01:00:00+00', 'lower', 'turbine', '33.0', '2025-04-01 01:00:10+00', 2),
	(5, '2025-04-01 01:00:00+00', 'lower', 'power', '-9999.0', '2025-04-01 01:00:10+00', 2),
	(6, '2025-04-01 02:00:00+00', 'upper', 'level', '108.4', '2025-04-01 02:00:00+00', 3),
	(7, '2025-04-01 02:00:00+00', 'lower', 'level', '54.9', '2025-04-01 02:00:00+00', 3);
INSERT INTO public.memory VALUES
	(1, '5a69a98816e1a390', '{"expectation":{"estimate":{"time":"2025-04-01T02:00:00Z","state":{"volume":[4864575.417091766,5959999.999999999],"arriving":[[0.0,77.0],[0.0,50.0]],"outflow":[100.0,107.3874842895412],"power":[null,null],"bias":[4.617288411224761,2.6517479425643704]},"flows":[[100.0,0.0,2.0,0.0],[107.3874842895412,0.0,0.0,0.0]],"gauges":[["2025-04-01T02:00:00Z",108.4,4.617288411224761,0,0.0,0,0.0,0.0],["2025-04-01T02:00:00Z",54.9,2.6517479425643704,0,0.0,0,0.0,0.0]],"flags":[["upper","turbine","missing","no reading, so its setpoint stands in"],["lower","turbine","missing","no reading, so its setpoint stands in"]],"blind":[]},"inflow":[56.75,7.0],"losses":[0.020827361271411653,1.0],"applied":[[0.0,0.0,2.0,30.0],[24.999999999088164,0.0,0.0,0.0]]},"warm":{"version":"5a69a98816e1a390","start":"2025-04-01T02:00:00Z","members":[0,1],"values":[[[10.11443852360728,10.885403430671643,10.44603511980613,9.998671956458068],[10.42443852360728,11.229765305747344,11.209650217322254,11.192537693935634]],[[1.667401787019958e-15,2.7782835121105027e-15,-8.881784197001252e-16,0.0],[-1.818989407198686e-12,-9.681144674146203e-14,-4.4941828714452695e-13,-6.7789519150252e-21]],[[0.0170879240170616,0.01596391218215544,0.9830092003477306,0.9885938187429173],[0.0170879240170616,0.13991779477091848,0.9663229359018997,0.9709653954964956]],[[0.010766865903610057,0.012184039003402411,0.011908701434298034,0.0117707992265711],[0.010766865903610057,0.07265173619798772,0.05119370933960732,0.04049281860413669]],[[0.02,0.02,0.02,0.02],[0.02,0.02,0.02,0.02]],[[0.2802676049040484,0.2831299748809203,0.00956670754751858,0.00701857125243052],[0.2802676049040484,0.19191342973967407,0.021418673447289677,0.018362807345016285]],[[5.086302021912722,5.134808134230649,4.284577749319024,3.847477805221375],[5.086302021912722,5.190111053136588,4.479496422903555,4.157678433551438]],[[0.21106028683058473,0.18852327284636483,0.9428935740275632,0.9677359608289305],[0.21106028683058473,0.16223738989191333,0.8558424765795206,0.9155200789586719]],[[0.026936690593199752,0.04311736288030396,0.00882422585606844,0.008823623197016085],[0.026936690593199752,0.09463237420753368,0.02720569581036201,0.027127773899462297]],[[1.813382784359497,1.820172471667618,1.8386844481834046,1.8482091143970862],[0.4520680638360476,0.46135871412511753,0.5191918235024091,0.5708195365032369]],[[-0.801130271812165,-0.8078775754015026,-0.8268832335710767,-0.836748318543018],[-0.11457458354121072,-0.12371938768387658,-0.1818319112490381,-0.23366593788521423]],[[1.1459330047620024,1.1463303606002262,1.1467735682133227,1.1464263744612488],[0.3816246932507268,0.38202204908895065,0.38251803949577495,0.3823524413252513]],[[0.012766435808882435,0.012409395966124528,0.1942853134491454,0.3755402008328677],[0.012766435808882435,0.012017398137053697,0.07219080742165555,0.1268324281715636]],[[-0.0009886846501468724,-0.0009186605601782336,-0.0009573000963811065,-0.0010001318217279706],[-0.000959283359435819,-0.0008904897674020995,-0.0008920876999054662,-0.0008934516316969575]],[[0.0077783719582678705,0.019430637075964954,0.01048196631006282,0.007135809823766264],[0.010249933648505754,0.0587235991446935,0.05251980070073318,0.04818884592816818]],[[-0.0019660610589522553,-0.0019474886429375598,-0.002333946831066121,-0.0025990985563006004],[-0.001966061058952255,-0.0019267373337893778,-0.0022323888071290056,-0.0024051826296666323]],[[0.0023634168971761434,0.002390696256033814,0.0019867530789923963,0.0018279316959267013],[0.002363416897176143,0.0024227277406135336,0.002066790636605423,0.001937810504707082]],[[-999.1010999888812,-999.1010999888812,-999.1010999888812,-999.1010999888812],[-999.1010999888812,-999.1010999888812,-999.1010999888812,-999.1010999888812]],[[-0.5783584223730251,-0.9145802303977945,-0.01367968222155855,-0.013230087194388205],[-0.5783584223730251,-0.2765249671641172,-0.015097951610309577,-0.013851543857187698]]]},"schedule":{"start":"2025-04-01T02:00:00Z","flows":[[[0.0,0.0,2.0,30.0],[24.999999999088164,0.0,0.0,0.0]],[[0.0,0.0,2.0,30.0],[24.999999994090977,0.0,0.0,0.0]],[[100.0,0.0,2.0,0.0],[107.38402581396603,0.0,0.0,0.0]],[[100.0,0.0,2.0,0.0],[108.58127097818874,0.0,0.0,0.0]]]}}');
INSERT INTO public.pins VALUES
	(1, 'upper', 'diversion', 2, '2025-04-01 01:00:10+00', '2025-04-01 05:00:10+00', 'day-shift', 'dredging', NULL);
INSERT INTO public.plans VALUES
	(1, '{"outlook":{"start":"2025-04-01T00:00:00Z","step":3600.0,"steps":4,"values":{"price":[[62.0,71.0,12.0,9.0]],"inflow":[[50.0,51.0,52.0,53.0],[70.0,74.0,78.0,82.0]],"brook":[[5.0,6.0,7.0,5.0]],"reservoirs.lower.max_level":[[59.49781257195487,59.49804282753857,59.498273083122264,59.498503338705966]]},"members":["dry","wet"],"weights":[0.75,0.25],"notes":[]},"readings":[],"memory":null,"pins":[],"mode":"advisory","paused_until":null}', '{"time":"2025-04-01T00:00:00Z","state":{"volume":[4864575.417091766,5999999.999999999],"arriving":[[0.0,40.0],[0.0,20.0]],"outflow":[40.0,null],"power":[null,null],"bias":[0.0,0.0]},"flows":[[40.0,0.0,0.0,0.0],[0.0,0.0,0.0,0.0]],"gauges":[[null,null,0.0,1,0.0,0,0.0,0.0],[null,null,0.0,1,0.0,0,0.0,0.0]],"flags":[["upper","level","missing","there is no reading"],["lower","level","missing","there is no reading"]],"blind":["upper","lower"]}', NULL, NULL),
	(2, '{"outlook":{"start":"2025-04-01T01:00:00Z","step":3600.0,"steps":4,"values":{"price":[[71.0,12.0,9.0,66.0]],"inflow":[[49.0,49.0,49.0,52.0],[80.0,80.0,80.0,95.0]],"brook":[[6.0,7.0,5.0,6.0]],"reservoirs.lower.max_level":[[59.49804282753857,59.498273083122264,59.498503338705966,59.49873359428966]]},"members":["dry","wet"],"weights":[0.75,0.25],"notes":[]},"readings":[["2025-04-01T01:00:00Z","upper","level",108.3,"2025-04-01T01:00:10Z"],["2025-04-01T01:00:00Z","lower","level",55.1,"2025-04-01T01:00:10Z"],["2025-04-01T01:00:00Z","upper","turbine",52.0,"2025-04-01T01:00:10Z"],["2025-04-01T01:00:00Z","lower","turbine",33.0,"2025-04-01T01:00:10Z"],["2025-04-01T01:00:00Z","lower","power",-9999.0,"2025-04-01T01:00:10Z"]],"memory":{"expectation":{"estimate":{"time":"2025-04-01T00:00:00Z","state":{"volume":[4864575.417091766,5999999.999999999],"arriving":[[0.0,40.0],[0.0,20.0]],"outflow":[40.0,null],"power":[null,null],"bias":[0.0,0.0]},"flows":[[40.0,0.0,0.0,0.0],[0.0,0.0,0.0,0.0]],"gauges":[[null,null,0.0,1,0.0,0,0.0,0.0],[null,null,0.0,1,0.0,0,0.0,0.0]],"flags":[["upper","level","missing","there is no reading"],["lower","level","missing","there is no reading"]],"blind":["upper","lower"]},"inflow":[55.0,5.0],"losses":[0.020827361271411653,1.0],"applied":null},"warm":null,"schedule":null},"pins":[{"reservoir":"upper","flow":"diversion","value":2.0,"start":"2025-04-01T01:00:10Z","end":"2025-04-01T05:00:10Z"}],"mode":"automatic","paused_until":null}', '{"time":"2025-04-01T01:00:00Z","state":{"volume":[4819656.770786,6040000.0],"arriving":[[0.0,46.0],[0.0,26.0]],"outflow":[52.0,33.0],"power":[null,-9999.0],"bias":[0.0,0.0]},"flows":[[52.0,0.0,0.0,0.0],[33.0,0.0,0.0,0.0]],"gauges":[["2025-04-01T01:00:00Z",108.3,0.0,0,0.0,0,0.0,0.0],["2025-04-01T01:00:00Z",55.1,0.0,0,0.0,0,0.0,0.0]],"flags":[],"blind":[]}', '{"name":"Pinned river","start":"2025-04-01T01:00:00Z","steps":4,"theta":1.0,"energy_mwh":174.88633627366636,"revenue":12821.20480862925,"value":104599.02819520938,"violations":[{"name":"Canal","kind":"goal","reservoir":"upper","amount":0.9999999999999999,"unit":"m3/s","time":"2025-04-01T02:00:00Z","first":"2025-04-01T02:00:00Z","last":"2025-04-01T05:00:00Z","steps":4,"blocked_by":["pinned diversion of upper"],"member":"dry","detail":"","goal":"Canal","message":"Goal \"Canal\" at upper is missed by up to 1 m3/s (at 2025-04-01T02:00:00Z), in 4 steps from 2025-04-01T02:00:00Z to 2025-04-01T05:00:00Z, in member dry; in its way: pinned diversion of upper"}],"first_release":{"upper":{"turbine":100.0,"spill":0.0,"diversion":2.0,"pump":0.0},"lower":{"turbine":107.3874842895412,"spill":0.0,"diversion":0.0,"pump":0.0}},"explanations":[{"reservoir":"upper","binding":["turbine.max_flow","pinned diversion","Canal"],"ahead":null,"water_value_m3":0.010306732853526216,"water_value_mwh":40.84394655273611},{"reservoir":"lower","binding":["turbine.max_power"],"ahead":null,"water_value_m3":0.005957010850655609,"water_value_mwh":47.978130686766654}],"certificate":{"solver":"newton","thetas":[0.0,1.0],"kkt_residual":1.1360587288574792e-11,"strict_optimum":true,"critical_points":[],"iterations":98,"warm":false,"solves":3,"notes":[],"path_stable":true},"notes":[],"branches":{"dry":0.75,"wet":0.25}}', '{"level_m":[[107.93422146656536,54.601512641382485],[108.59269543603556,54.862664945735816],[109.19494665254916,54.884034652728005],[108.84602661383082,54.0219075083171]],"inflow_m3s":[[56.75,53.0],[56.75,85.01692270348494],[56.75,58.37441188380113],[62.75,13.444897560880856]],"turbine_m3s":[[100.0,107.3874842895412],[0.0,24.999999996096754],[0.0,24.999999994011567],[100.0,108.23680249800672]],"spill_m3s":[[0.03384540696985976,0.0],[2.7149783606324043,0.0],[8.174816761129309,0.0],[5.053991241841487,0.0]],"head_m":[[52.266354412591426,51.77688147779583],[53.53136965774131,52.48208879359819],[54.02047124506045,52.6233497992918],[53.567515552667444,51.37060305554248]],"power_mw":[[46.14596431087696,47.9999999985381],[-18.534449517968547,11.326684401665924],[-18.703793749907398,11.357171350962572],[47.294759481450086,47.99999999804862]],"volume_m3":[[4656560.580120304,5840605.056552993],[4951811.980368732,5945065.978294327],[5227406.451891679,5953613.861091199],[5067835.557706829,5608763.003326839]],"local_inflow_m3s":[[56.75,6.0],[56.75,7.0],[56.75,5.0],[62.75,6.0]],"overflow_m3s":[[0.03384540696985976,0.0],[2.7149783606324043,0.0],[8.174816761129309,0.0],[5.053991241841487,0.0]],"diversion_m3s":[[2.0,0.0],[2.0,0.0],[2.0,0.0],[2.0,0.0]],"pump_m3s":[[0.0,0.0],[30.0,0.0],[30.0,0.0],[0.0,0.0]],"pumped_out_m3s":[[0.0,0.0],[0.0,30.0],[0.0,30.0],[0.0,0.0]],"withdrawal_m3s":[[0.0,1.0],[0.0,1.0],[0.0,1.0],[0.0,1.0]],"evaporation_m3s":[[0.020652000710153624,0.0],[0.020743782497987077,0.0],[0.021163363267543204,0.0],[0.021257144646322407,0.0]],"price":[[71.0,71.0],[12.0,12.0],[9.0,9.0],[66.0,66.0]],"level_min_m":[[107.87173284907398,54.601512641382485],[108.47742959037053,54.862512641394844],[109.03653236100865,54.87958484242765],[108.61937072975932,54.00473041692422]],"level_max_m":[[108.12168731903947,54.601512641382485],[108.93849297303065,54.86312185875875],[109.67018952717068,54.89738408362906],[109.52599426604532,54.07343878249574]],"turbine_min_m3s":[[100.0,107.3874842895412],[0.0,24.99999999220201],[0.0,24.999999988036798],[100.0,108.16701085776064]],"turbine_max_m3s":[[100.0,107.3874842895412],[0.0,24.999999997395005],[0.0,24.99999999600316],[100.0,108.26006637808875]],"spill_min_m3s":[[4.473917796349256e-11,0.0],[1.7938224465706747,0.0],[6.314215750294353,0.0],[2.824166891779588,0.0]],"spill_max_m3s":[[0.13538162774522153,0.0],[5.4784461028175935,0.0],[13.756619793634178,0.0],[11.743464292027184,0.0]],"power_min_mw":[[46.118378710685406,47.9999999985381],[-18.626687721508628,11.326667967089886],[-18.843540212332066,11.356674737672279],[47.13431744817865,47.99999999609356]],"power_max_mw":[[46.22872111145166,47.9999999985381],[-18.503703450121854,11.326733705394041],[-18.657211595765844,11.35866119083345],[47.776085581264404,47.99999999870032]]}'),
	(3, '{"outlook":{"start":"2025-04-01T02:00:00Z","step":3600.0,"steps":4,"values":{"price":[[12.0,9.0,66.0,80.0]],"inflow":[[49.0,49.0,52.0,52.0],[80.0,80.0,95.0,95.0]],"brook":[[7.0,5.0,6.0,7.0]],"reservoirs.lower.max_level":[[59.498273083122264,59.498503338705966,59.49873359428966,59.49896384987336]]},"members":["dry","wet"],"weights":[0.75,0.25],"notes":[]},"readings":[["2025-04-01T02:00:00Z","upper","level",108.4,"2025-04-01T02:00:00Z"],["2025-04-01T02:00:00Z","lower","level",54.9,"2025-04-01T02:00:00Z"]],"memory":{"expectation":{"estimate":{"time":"2025-04-01T01:00:00Z","state":{"volume":[4819656.770786,6040000.0],"arriving":[[0.0,46.0],[0.0,26.0]],"outflow":[52.0,33.0],"power":[null,-9999.0],"bias":[0.0,0.0]},"flows":[[52.0,0.0,0.0,0.0],[33.0,0.0,0.0,0.0]],"gauges":[["2025-04-01T01:00:00Z",108.3,0.0,0,0.0,0,0.0,0.0],["2025-04-01T01:00:00Z",55.1,0.0,0,0.0,0,0.0,0.0]],"flags":[],"blind":[]},"inflow":[56.75,6.0],"losses":[0.020764181007723898,1.0],"applied":[[100.0,0.0,2.0,0.0],[107.3874842895412,0.0,0.0,0.0]]},"warm":{"version":"5a69a98816e1a390","start":"2025-04-01T01:00:00Z","members":[0,1],"values":[[[8.698356359393925,9.420117390075639,10.146422442786303,9.661475521810956],[9.008356359393924,9.92950013079383,10.869374194497016,10.835656844691924]],[[1.224882433623623e-18,2.0672500822231242e-18,2.7259505476113512e-18,0.0],[2.2317332926680687e-21,-3.649520862583958e-21,1.0075059860895877e-21,-6.7789519150252e-21]],[[0.9896320099047198,0.01720321706764078,0.015398986902498956,0.9826771818737136],[0.9896320099047198,0.06042065459738238,0.0519021334878838,0.953432839937232]],[[0.009308592048119898,0.011912162958598283,0.011852527676243828,0.011751177374314106],[0.009308592048119898,0.03947038392241488,0.038568094795912895,0.036051483418026435]],[[0.02,0.02,0.02,0.02],[0.02,0.02,0.02,0.02]],[[0.006218154351126462,0.28106641145120415,0.28374656803265924,0.009671439015932677],[0.006218154351126462,0.24122481066295517,0.25053429273023387,0.025956974293416757]],[[4.499984711148736,4.760504554016054,4.7851426852205465,3.911505988254799],[4.499984711148736,4.7689647097441235,4.828971175562832,4.068754198336244]],[[0.9498687887651398,0.19877067356611883,0.18851984894127388,0.9429533822451521],[0.9498687887651398,0.17756380130227994,0.1621977998096025,0.8559195573660917]],[[0.006658485129707283,0.0337056649307102,0.04312181253327609,0.008827616557832263],[0.006658485129707283,0.08162720280367074,0.09464027278109248,0.027213347889460702]],[[1.836095909985004,1.8386476444505895,1.8426367529115848,1.8496280064007247],[0.5745319822546382,0.5776030325478639,0.58339608968043,0.6013198077722891]],[[-0.8241552640514349,-0.8266141651818161,-0.8308639090499745,-0.8381672105466564],[-0.23707389583669328,-0.24003078375134135,-0.245998518535436,-0.2641662091542664]],[[1.1462981582550218,1.146151805060659,1.146245637428162,1.1463621048455874],[0.38232548751930634,0.3821791343249436,0.38228077482120243,0.3824377518098043]],[[0.22474193040148163,0.012569231407202551,0.012409343240565031,0.19451133286164143],[0.22474193040148163,0.012242892116723988,0.012016826412766139,0.07223100053684033]],[[-0.0011496411609736683,-0.0010615567694472017,-0.000985568085766033,-0.001035037518548795],[-0.001110079186506529,-0.0010070990278743387,-0.0009200153220322532,-0.0009228781341585002]],[[0.003701375626558802,0.005050665230442693,0.007976821574905745,0.005751823516948786],[0.0041811294797321555,0.006800156160440352,0.018843733413891523,0.01771800116157759]],[[-0.0022222248339932135,-0.002100613260707668,-0.002089797475187047,-0.0025565535280858962],[-0.0022222248339932135,-0.00209688677516486,-0.002070830188894588,-0.0024577487198769463]],[[0.0020758716396304467,0.0021944456282107683,0.002206264892612272,0.0018496562833735756],[0.0020758716396304467,0.0021985272714236605,0.002227807177496551,0.0019050661103642316]],[[-999.1010999888811,-999.1010999888811,-999.1010999888811,-999.1010999888811],[-999.1010999888811,-999.1010999888811,-999.1010999888811,-999.1010999888811]],[[-0.013590269020179954,-0.8496407725923094,-0.9144944391185311,-0.013678499658998805],[-0.013590269020179954,-0.2598459549861031,-0.2767675121726417,-0.015096020387433367]]]},"schedule":{"start":"2025-04-01T01:00:00Z","flows":[[[100.0,0.0,2.0,0.0],[107.3874842895412,0.0,0.0,0.0]],[[0.0,0.0,2.0,30.0],[24.999999996096754,0.0,0.0,0.0]],[[0.0,0.0,2.0,30.0],[24.999999994011567,0.0,0.0,0.0]],[[100.0,0.0,2.0,0.0],[108.23680249800672,0.0,0.0,0.0]]]}},"pins":[{"reservoir":"upper","flow":"diversion","value":2.0,"start":"2025-04-01T01:00:10Z","end":"2025-04-01T05:00:10Z"}],"mode":"advisory","paused_until":null}', '{"time":"2025-04-01T02:00:00Z","state":{"volume":[4864575.417091766,5959999.999999999],"arriving":[[0.0,77.0],[0.0,50.0]],"outflow":[100.0,107.3874842895412],"power":[null,null],"bias":[4.617288411224761,2.6517479425643704]},"flows":[[100.0,0.0,2.0,0.0],[107.3874842895412,0.0,0.0,0.0]],"gauges":[["2025-04-01T02:00:00Z",108.4,4.617288411224761,0,0.0,0,0.0,0.0],["2025-04-01T02:00:00Z",54.9,2.6517479425643704,0,0.0,0,0.0,0.0]],"flags":[["upper","turbine","missing","no reading, so its setpoint stands in"],["lower","turbine","missing","no reading, so its setpoint stands in"]],"blind":[]}', '{"name":"Pinned river","start":"2025-04-01T02:00:00Z","steps":4,"theta":1.0,"energy_mwh":176.3780493158531,"revenue":13783.801181163633,"value":107619.40695377144,"violations":[{"name":"Canal","kind":"goal","reservoir":"upper","amount":0.9999999999999999,"unit":"m3/s","time":"2025-04-01T03:00:00Z","first":"2025-04-01T03:00:00Z","last":"2025-04-01T06:00:00Z","steps":4,"blocked_by":["pinned diversion of upper"],"member":"dry","detail":"","goal":"Canal","message":"Goal \"Canal\" at upper is missed by up to 1 m3/s (at 2025-04-01T03:00:00Z), in 4 steps from 2025-04-01T03:00:00Z to 2025-04-01T06:00:00Z, in member dry; in its way: pinned diversion of upper"}],"first_release":{"upper":{"turbine":0.0,"spill":0.0,"diversion":2.0,"pump":30.0},"lower":{"turbine":24.999999999088164,"spill":0.0,"diversion":0.0,"pump":0.0}},"explanations":[{"reservoir":"upper","binding":["pinned diversion","pump.max_flow","Canal"],"ahead":null,"water_value_m3":0.009789761058123255,"water_value_mwh":37.9066520057353},{"reservoir":"lower","binding":["Fish"],"ahead":null,"water_value_m3":0.005936548955976706,"water_value_mwh":46.893559389288605}],"certificate":{"solver":"newton","thetas":[0.0,1.0],"kkt_residual":1.1781486205674164e-11,"strict_optimum":true,"critical_points":[],"iterations":86,"warm":true,"solves":3,"notes":[],"path_stable":true},"notes":[],"branches":{"dry":0.75,"wet":0.25}}', '{"level_m":[[109.05567815379572,55.18486573148721],[109.64330243788872,55.24711708330832],[109.30243127785101,54.45766775700186],[108.98063350906418,54.129260133856704]],"inflow_m3s":[[61.36728841122476,87.65174794256437],[61.36728841122476,62.916816865532695],[67.36728841122476,20.667434000481784],[67.36728841122476,73.09153507303617]],"turbine_m3s":[[0.0,24.999999999088164],[0.0,24.999999994090977],[100.0,107.38402581396603],[100.0,108.58127097818874]],"spill_m3s":[[6.53013784593667,0.0],[13.50123426989816,0.0],[9.37833999104544,0.0],[6.377943568236821,0.0]],"head_m":[[53.68540621115426,52.79243286575272],[54.133498888444464,52.965991407456855],[53.62047443771478,51.77855216201543],[53.8480684480283,51.2076512356474]],"power_mw":[[-18.58778240934435,11.393662860671185],[-18.742927909257887,11.431120262855405],[47.34151688105839,47.99999999815324],[47.54245963276419,47.999999998952916]],"volume_m3":[[5162713.397585328,6073946.292594883],[5435753.805496002,6098846.833323327],[5277236.2781956345,5783067.102800744],[5129521.072579499,5651704.053542684]],"local_inflow_m3s":[[61.36728841122476,9.65174794256437],[61.36728841122476,7.65174794256437],[67.36728841122476,8.65174794256437],[67.36728841122476,9.65174794256437]],"overflow_m3s":[[6.53013784593667,0.0],[13.50123426989816,0.0],[9.37833999104544,0.0],[6.377943568236821,0.0]],"diversion_m3s":[[2.0,0.0],[2.0,0.0],[2.0,0.0],[2.0,0.0]],"pump_m3s":[[30.0,0.0],[30.0,0.0],[0.0,0.0],[0.0,0.0]],"pumped_out_m3s":[[0.0,30.0],[0.0,30.0],[0.0,0.0],[0.0,0.0]],"withdrawal_m3s":[[0.0,1.0],[0.0,1.0],[0.0,1.0],[0.0,1.0]],"evaporation_m3s":[[0.021044866714717093,0.0],[0.021496379312639757,0.0],[0.021594893895008266,0.0],[0.02134640369814332,0.0]],"price":[[12.0,12.0],[9.0,9.0],[66.0,66.0],[80.0,80.0]],"level_min_m":[[108.99927260938834,55.18486573148721],[109.54087251313848,55.24470389281001],[109.13276234451568,54.44569121004024],[108.74545504829283,54.100084997179096]],"level_max_m":[[109.22489478701792,55.18486573148721],[109.95059221213943,55.254356654803246],[109.81143807785702,54.49359739788672],[109.6861688913782,54.21678554388954]],"turbine_min_m3s":[[0.0,24.999999999088164],[0.0,24.9999999881968],[100.0,107.3383264990191],[100.0,108.44765983879611]],"turbine_max_m3s":[[0.0,24.999999999088164],[0.0,24.999999996055703],[100.0,107.39925891894835],[100.0,108.62580802465295]],"spill_min_m3s":[[5.993873292536142,0.0],[11.942774708575424,0.0],[7.203964820090726,0.0],[3.840330072515131,0.0]],"spill_max_m3s":[[8.138931506138254,0.0],[18.17661295386637,0.0],[15.90146550390958,0.0],[13.990784055401893,0.0]],"power_min_mw":[[-18.61707679473099,11.393662860671185],[-18.82416627974513,11.430859856362956],[47.227751189758195,47.99999999630321],[47.38190616137834,47.99999999790417]],"power_max_mw":[[-18.57801761421547,11.393662860671185],[-18.71584845242881,11.431901482332757],[47.68281395495895,47.999999998769916],[48.02412004692176,47.99999999930249]]}');
INSERT INTO public.river VALUES
	(1, '5a69a98816e1a390', 'real', 'advisory', NULL, NULL, NULL, NULL);
INSERT INTO public.setpoints VALUES
	('2025-04-01 01:00:00+00', 'upper', 100, 0, 2, 0, '2025-04-01 01:01:00+00', 2, NULL),
	('2025-04-01 01:00:00+00', 'lower', 107.3874842895412, 0, 0, 0, '2025-04-01 01:01:00+00', 2, NULL),
	('2025-04-01 02:00:00+00', 'upper', 0, 0, 2, 30, '2025-04-01 03:30:00+00', 3, 'night-shift'),
	('2025-04-01 02:00:00+00', 'lower', 24.999999999088164, 0, 0, 0, '2025-04-01 03:30:00+00', 3, 'night-shift');
INSERT INTO public.systems VALUES
	('5a69a98816e1a390', '/etc/headrace/system.toml', '{"name": "Pinned river", "control": {"step": "1h", "horizon": "4h", "start": "2025-04-01 00:00:00+00:00", "timezone": "Europe/Oslo"}, "objective": {"maximize": "revenue", "price": "price"}, "reservoirs": {"upper": {"downstream": "lower", "travel_time": "90min", "initial_outflow": 40, "min_level": 100, "max_level": 110, "initial_level": 108.4, "water_value": 0.011, "storage": {"level": [95, 100, 105, 112], "volume": [0, 1.5, 3.4, 6.6], "volume_unit": "hm3"}, "inflow": "inflow", "evaporation": "4 mm/d", "turbine": {"max_flow": 100, "efficiency": 0.9, "head_loss": {"k": 0.0001}}, "spillway": {"max_flow": 80, "overflow": {"level": [108, 109, 111], "flow": [0, 6, 40]}}, "diversion": {"max_flow": 10, "to": "lower", "travel_time": "30min"}, "pump": {"max_flow": 30, "efficiency": 0.85}}, "lower": {"min_level": 50, "max_level": {"date": ["01-01", "07-01"], "value": [59, 60]}, "initial_level": 55, "water_value": 0.006, "storage": {"area": "0.4 km2", "bottom": 40}, "inflow": "brook", "withdrawal": 1, "tailwater": {"polynomial": [2, 0.01]}, "turbine": {"max_flow": "4 kcfs", "max_power": 48, "efficiency": 0.88}, "spillway": {}, "recorded": {"turbine": "past_flow", "spill": "past_spill", "level": "past_level", "power": "past_power"}}}, "goals": [{"name": "Canal", "priority": 1, "reservoir": "upper", "quantity": "diversion", "min": 3}, {"name": "Fish", "priority": 2, "reservoir": "lower", "quantity": "outflow", "min": 25}], "series": {"inflow": {"file": "series.csv", "column": ["dry", "wet"], "weights": [3, 1], "actual": "actual"}, "brook": {"file": "series.csv", "column": "brook"}, "price": {"file": "series.csv", "column": "price"}, "past_flow": {"file": "series.csv", "column": "past_flow"}, "past_spill": {"file": "series.csv", "column": "past_spill"}, "past_level": {"file": "series.csv", "column": "past_level"}, "past_power": {"file": "series.csv", "column": "past_power"}}, "plant": {"seed": 3, "level_noise": "2 mm", "inflow_bias": "5 %"}}', '2025-04-01 00:01:00+00');
SELECT pg_catalog.setval('public.actions_id_seq', 5, true);
SELECT pg_catalog.setval('public.alarms_id_seq', 6, true);
SELECT pg_catalog.setval('public.forecasts_id_seq', 10, true);
SELECT pg_catalog.setval('public.measurements_id_seq', 7, true);
SELECT pg_catalog.setval('public.pins_id_seq', 1, true);
ALTER TABLE ONLY public.actions
    ADD CONSTRAINT actions_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.advice
    ADD CONSTRAINT advice_pkey PRIMARY KEY ("time", reservoir);
ALTER TABLE ONLY public.alarms
    ADD CONSTRAINT alarms_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.alembic_version
    ADD CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num);
ALTER TABLE ONLY public.cycles
    ADD CONSTRAINT cycles_pkey PRIMARY KEY (number);
ALTER TABLE ONLY public.estimates
    ADD CONSTRAINT estimates_pkey PRIMARY KEY ("time", reservoir);
ALTER TABLE ONLY public.forecasts
    ADD CONSTRAINT forecasts_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.imports
    ADD CONSTRAINT imports_pkey PRIMARY KEY (digest);
ALTER TABLE ONLY public.lease
    ADD CONSTRAINT lease_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.measurements
    ADD CONSTRAINT measurements_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.memory
    ADD CONSTRAINT memory_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.pins
    ADD CONSTRAINT pins_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.plans
    ADD CONSTRAINT plans_pkey PRIMARY KEY (cycle);
ALTER TABLE ONLY public.river
    ADD CONSTRAINT river_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.setpoints
    ADD CONSTRAINT setpoints_pkey PRIMARY KEY ("time", reservoir);
ALTER TABLE ONLY public.simulation
    ADD CONSTRAINT simulation_pkey PRIMARY KEY ("time");
ALTER TABLE ONLY public.systems
    ADD CONSTRAINT systems_pkey PRIMARY KEY (version);
CREATE INDEX alarms_open ON public.alarms USING btree (kind) WHERE ((cleared IS NULL) OR (acknowledged IS NULL));
CREATE UNIQUE INDEX cycles_by_time ON public.cycles USING btree ("time");
CREATE INDEX forecasts_by_issue ON public.forecasts USING btree (series, issued);
CREATE INDEX measurements_by_cycle ON public.measurements USING btree (cycle, id);
CREATE INDEX pins_by_end ON public.pins USING btree (ends);
CREATE INDEX setpoints_by_expiry ON public.setpoints USING btree (expires);
