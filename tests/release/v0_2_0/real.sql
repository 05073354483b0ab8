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
    acknowledged_by text,
    first_message text,
    worst_message text,
    worst_severity text,
    worst_size double precision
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
CREATE TABLE public.unit_advice (
    "time" timestamp with time zone NOT NULL,
    reservoir text NOT NULL,
    unit text NOT NULL,
    flow_m3s double precision NOT NULL,
    cycle bigint NOT NULL
);
CREATE VIEW public.unit_setpoints AS
 SELECT s."time",
    s.reservoir,
    u.unit,
    u.flow_m3s,
    s.expires,
    s.cycle,
    s.approved_by
   FROM (public.setpoints s
     JOIN public.unit_advice u ON (((u."time" = s."time") AND (u.reservoir = s.reservoir) AND (u.cycle = s.cycle))));
CREATE VIEW public.current_unit_setpoints AS
 SELECT unit_setpoints."time",
    unit_setpoints.reservoir,
    unit_setpoints.unit,
    unit_setpoints.flow_m3s,
    unit_setpoints.expires,
    unit_setpoints.cycle,
    unit_setpoints.approved_by
   FROM public.unit_setpoints
  WHERE ((unit_setpoints.expires > CURRENT_TIMESTAMP) AND (unit_setpoints."time" = ( SELECT max(setpoints."time") AS max
           FROM public.setpoints
          WHERE (setpoints."time" <= CURRENT_TIMESTAMP))));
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
    renewed timestamp with time zone,
    origin text,
    lineage uuid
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
CREATE TABLE public.notifications (
    alarm bigint NOT NULL,
    receiver text NOT NULL,
    severity text NOT NULL,
    sent timestamp with time zone NOT NULL
);
CREATE TABLE public.outages (
    id bigint NOT NULL,
    reservoir text NOT NULL,
    flow text NOT NULL,
    max_flow_m3s double precision NOT NULL,
    starts timestamp with time zone NOT NULL,
    ends timestamp with time zone,
    who text NOT NULL,
    why text NOT NULL
);
CREATE SEQUENCE public.outages_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.outages_id_seq OWNED BY public.outages.id;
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
    plan json,
    units json
);
CREATE TABLE public.point_plans (
    "time" timestamp with time zone NOT NULL,
    reservoir text NOT NULL,
    flow_m3s double precision NOT NULL,
    stage_m double precision,
    cycle bigint NOT NULL,
    water_value_m3 double precision,
    water_value_mwh double precision,
    binding text,
    spread json
);
CREATE TABLE public.resets (
    id bigint NOT NULL,
    kind text NOT NULL,
    reservoir text NOT NULL,
    flow text
);
CREATE SEQUENCE public.resets_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE public.resets_id_seq OWNED BY public.resets.id;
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
    truth json,
    units json
);
CREATE TABLE public.systems (
    version text NOT NULL,
    path text NOT NULL,
    document text NOT NULL,
    added timestamp with time zone NOT NULL
);
CREATE TABLE public.unit_estimates (
    "time" timestamp with time zone NOT NULL,
    reservoir text NOT NULL,
    unit text NOT NULL,
    flow_m3s double precision NOT NULL,
    since timestamp with time zone,
    cycle bigint NOT NULL
);
ALTER TABLE ONLY public.actions ALTER COLUMN id SET DEFAULT nextval('public.actions_id_seq'::regclass);
ALTER TABLE ONLY public.alarms ALTER COLUMN id SET DEFAULT nextval('public.alarms_id_seq'::regclass);
ALTER TABLE ONLY public.forecasts ALTER COLUMN id SET DEFAULT nextval('public.forecasts_id_seq'::regclass);
ALTER TABLE ONLY public.measurements ALTER COLUMN id SET DEFAULT nextval('public.measurements_id_seq'::regclass);
ALTER TABLE ONLY public.outages ALTER COLUMN id SET DEFAULT nextval('public.outages_id_seq'::regclass);
ALTER TABLE ONLY public.pins ALTER COLUMN id SET DEFAULT nextval('public.pins_id_seq'::regclass);
ALTER TABLE ONLY public.resets ALTER COLUMN id SET DEFAULT nextval('public.resets_id_seq'::regclass);
INSERT INTO public.actions VALUES
	(1, '2025-04-01 01:00:10+00', 'day-shift', 'acknowledge', 'the historian was down', '{"alarms":[1]}'),
	(2, '2025-04-01 01:00:10+00', 'day-shift', 'pin', 'dredging', '{"reservoir":"upper","flow":"diversion","value_m3s":2,"starts":"2025-04-01T01:00:10Z","ends":"2025-04-01T05:00:10Z","id":1}'),
	(3, '2025-04-01 01:00:10+00', 'day-shift', 'mode', 'commissioned', '{"mode":"automatic","before":"advisory","until":null}'),
	(4, '2025-04-01 01:01:00+00', 'night-shift', 'mode', 'training', '{"mode":"advisory","before":"automatic","until":null}'),
	(5, '2025-04-01 02:00:40+00', 'night-shift', 'approve', 'looks right', '{"cycle":3}');
INSERT INTO public.advice VALUES
	('2025-04-01 00:00:00+00', 'upper', 47.65730948715041, 0, 3, 0, '2025-04-01 00:00:00+00', 1, NULL, NULL, NULL, NULL),
	('2025-04-01 00:00:00+00', 'lower', 45.5, 0, 0, 0, '2025-04-01 00:00:00+00', 1, NULL, NULL, NULL, NULL),
	('2025-04-01 01:00:00+00', 'upper', 100, 0, 2, 0, '2025-04-01 02:30:00+00', 2, 0.010306730624586228, 40.84393960496883, 'turbine.max_flow; pinned diversion; Canal', '{"level_min_m":107.87173284907402,"level_max_m":108.1216873190395,"turbine_min_m3s":100.0,"turbine_max_m3s":100.0,"spill_min_m3s":6.659314747515184e-11,"spill_max_m3s":0.1353816281053467,"power_min_mw":46.11561015049914,"power_max_mw":46.2259525512654}'),
	('2025-04-01 01:00:00+00', 'lower', 107.3808432665662, 0, 0, 0, '2025-04-01 02:30:00+00', 2, 0.00595699688810368, 47.97505119004296, 'turbine.max_power', '{"level_min_m":54.60778415613228,"level_max_m":54.60778415613228,"turbine_min_m3s":107.3808432665662,"turbine_max_m3s":107.3808432665662,"spill_min_m3s":0.0,"spill_max_m3s":0.0,"power_min_mw":47.999999998522554,"power_max_mw":47.999999998522554}'),
	('2025-04-01 02:00:00+00', 'upper', 0, 0, 2, 30, '2025-04-01 03:30:00+00', 3, 0.009843151495660476, 38.119435212302804, 'pinned diversion; pump.max_flow; Canal', '{"level_min_m":108.96526575736496,"level_max_m":109.1916134580903,"turbine_min_m3s":0.0,"turbine_max_m3s":0.0,"spill_min_m3s":5.706222877293341,"spill_max_m3s":7.791905418744278,"power_min_mw":-18.614372236091402,"power_max_mw":-18.575187454724656}'),
	('2025-04-01 02:00:00+00', 'lower', 24.999999998844256, 0, 0, 0, '2025-04-01 03:30:00+00', 3, 0.005937312948012947, 46.9074403118801, 'Fish', '{"level_min_m":55.167208323554945,"level_max_m":55.167208323554945,"turbine_min_m3s":24.999999998844256,"turbine_max_m3s":24.999999998844256,"spill_min_m3s":0.0,"spill_max_m3s":0.0,"power_min_mw":11.391757080403442,"power_max_mw":11.391757080403442}');
INSERT INTO public.alarms VALUES
	(2, 'measurement', 'upper level', 'upper', 'critical', 'level of upper: there is no reading; it is not known, so it gets no setpoints', '2025-04-01 00:01:00+00', '2025-04-01 00:01:00+00', 1, '2025-04-01 01:01:00+00', NULL, NULL, 'level of upper: there is no reading; it is not known, so it gets no setpoints', 'level of upper: there is no reading; it is not known, so it gets no setpoints', 'critical', 0),
	(3, 'measurement', 'lower level', 'lower', 'critical', 'level of lower: there is no reading; it is not known, so it gets no setpoints', '2025-04-01 00:01:00+00', '2025-04-01 00:01:00+00', 1, '2025-04-01 01:01:00+00', NULL, NULL, 'level of lower: there is no reading; it is not known, so it gets no setpoints', 'level of lower: there is no reading; it is not known, so it gets no setpoints', 'critical', 0),
	(1, 'fallback', 'safe_rule', NULL, 'critical', 'fell back on the safe rule: no plan, since the level of upper, lower is not known', '2025-04-01 00:01:00+00', '2025-04-01 00:01:00+00', 1, '2025-04-01 01:01:00+00', '2025-04-01 01:00:10+00', 'day-shift', 'fell back on the safe rule: no plan, since the level of upper, lower is not known', 'fell back on the safe rule: no plan, since the level of upper, lower is not known', 'critical', 0),
	(4, 'measurement', 'lower power', 'lower', 'warning', 'power of lower: -9999 MW does not fit the flow, so 15.02 stands in', '2025-04-01 01:01:00+00', '2025-04-01 01:01:00+00', 1, '2025-04-01 02:00:40+00', NULL, NULL, 'power of lower: -9999 MW does not fit the flow, so 15.02 stands in', 'power of lower: -9999 MW does not fit the flow, so 15.02 stands in', 'warning', 0),
	(5, 'violation', 'upper Canal', 'upper', 'warning', 'Goal "Canal" at upper is missed by up to 1 m3/s (at 2025-04-01T03:00:00Z), in 4 steps from 2025-04-01T03:00:00Z to 2025-04-01T06:00:00Z, in member dry; proven unavoidable; in its way: pinned diversion of upper', '2025-04-01 01:01:00+00', '2025-04-01 02:00:40+00', 2, NULL, NULL, NULL, 'Goal "Canal" at upper is missed by 3 m3/s, as measured. In the plan: Goal "Canal" at upper is missed by up to 1 m3/s (at 2025-04-01T02:00:00Z), in 4 steps from 2025-04-01T02:00:00Z to 2025-04-01T05:00:00Z, in member dry; proven unavoidable; in its way: pinned diversion of upper', 'Goal "Canal" at upper is missed by 3 m3/s, as measured. In the plan: Goal "Canal" at upper is missed by up to 1 m3/s (at 2025-04-01T02:00:00Z), in 4 steps from 2025-04-01T02:00:00Z to 2025-04-01T05:00:00Z, in member dry; proven unavoidable; in its way: pinned diversion of upper', 'warning', 3),
	(6, 'measurement', 'upper turbine', 'upper', 'warning', 'turbine of upper: no reading, so its setpoint stands in', '2025-04-01 02:00:40+00', '2025-04-01 02:00:40+00', 1, NULL, NULL, NULL, 'turbine of upper: no reading, so its setpoint stands in', 'turbine of upper: no reading, so its setpoint stands in', 'warning', 0),
	(7, 'measurement', 'lower turbine', 'lower', 'warning', 'turbine of lower: no reading, so its setpoint stands in', '2025-04-01 02:00:40+00', '2025-04-01 02:00:40+00', 1, NULL, NULL, NULL, 'turbine of lower: no reading, so its setpoint stands in', 'turbine of lower: no reading, so its setpoint stands in', 'warning', 0);
INSERT INTO public.alembic_version VALUES
	('0004');
INSERT INTO public.cycles VALUES
	(1, '2025-04-01 00:00:00+00', '2025-04-01 01:00:00+00', '2025-04-01 00:01:00+00', '5a69a98816e1a390', 'advisory', 'safe_rule', 1.8263329984620214, 62, NULL, NULL, NULL, '["no plan, since the level of upper, lower is not known"]', '[{"reservoir":"upper","quantity":"level","kind":"missing","detail":"there is no reading"},{"reservoir":"lower","quantity":"level","kind":"missing","detail":"there is no reading"},{"reservoir":"upper","quantity":"level","kind":"blind","detail":"it is not known, so it gets no setpoints"},{"reservoir":"lower","quantity":"level","kind":"blind","detail":"it is not known, so it gets no setpoints"}]', '[]'),
	(2, '2025-04-01 01:00:00+00', '2025-04-01 02:00:00+00', '2025-04-01 01:01:00+00', '5a69a98816e1a390', 'automatic', 'cold', 18.485860997316195, 71, 104628.76919161336, NULL, '{"solver":"newton","thetas":[0.0,1.0],"kkt_residual":2.7759754001618983e-11,"strict_optimum":true,"critical_points":[],"iterations":99,"warm":false,"solves":3,"notes":[],"flat_optimum":false,"theta_step":1.0,"bound":null,"gap":null,"path_stable":false}', '[]', '[{"reservoir":"lower","quantity":"power","kind":"inconsistent","detail":"-9999 MW does not fit the flow, so 15.02 stands in"}]', '[]'),
	(3, '2025-04-01 02:00:00+00', '2025-04-01 03:00:00+00', '2025-04-01 02:00:40+00', '5a69a98816e1a390', 'advisory', 'warm', 18.354064002778614, 12, 106723.82524418039, NULL, '{"solver":"newton","thetas":[0.0,1.0],"kkt_residual":3.527803929203287e-11,"strict_optimum":true,"critical_points":[],"iterations":89,"warm":true,"solves":3,"notes":[],"flat_optimum":false,"theta_step":1.0,"bound":null,"gap":null,"path_stable":false}', '[]', '[{"reservoir":"upper","quantity":"turbine","kind":"missing","detail":"no reading, so its setpoint stands in"},{"reservoir":"lower","quantity":"turbine","kind":"missing","detail":"no reading, so its setpoint stands in"}]', '[]');
INSERT INTO public.estimates VALUES
	('2025-04-01 00:00:00+00', 'upper', 108.4, NULL, 40, 0, 0, 0, 53.24000000000001, 18.8022384, 4864575.417091766, 0, NULL, 1),
	('2025-04-01 00:00:00+00', 'lower', 55, NULL, 0, 0, 0, 0, 53, 0, 5999999.999999999, 0, NULL, 1),
	('2025-04-01 01:00:00+00', 'upper', 108.3, 40.92381350814277, 52, 1.380387898473011, 0, 0, 53.029637976531696, 24.346331032129513, 4819656.770786, 0, '2025-04-01 01:00:00+00', 2),
	('2025-04-01 01:00:00+00', 'lower', 55.1, 45.11111111111137, 33, 0, 0, 0, 52.72, 15.019000127999997, 6040000, 0, '2025-04-01 01:00:00+00', 2),
	('2025-04-01 02:00:00+00', 'upper', 108.39999783611687, 114.49789552476302, 100, 0, 2, 0, 52.35003860393625, 46.21984908341531, 4864574.4436235195, 0, '2025-04-01 02:00:00+00', 3),
	('2025-04-01 02:00:00+00', 'lower', 54.89999657800735, 86.15824082293814, 107.3808432665662, 0, 0, 0, 51.92618985633801, 48.13544006796727, 5959998.631202939, 0, '2025-04-01 02:00:00+00', 3);
INSERT INTO public.forecasts VALUES
	(1, 'inflow', '2025-04-01 00:30:00+00', '2025-04-01 01:00:00+00', '49.0', 'dry', '3.0', '2026-12-21 08:53:11.934367+00'),
	(2, 'inflow', '2025-04-01 00:30:00+00', '2025-04-01 04:00:00+00', '52.0', 'dry', '3.0', '2026-12-21 08:53:11.934367+00'),
	(3, 'inflow', '2025-04-01 00:30:00+00', '2025-04-01 07:00:00+00', '55.0', 'dry', '3.0', '2026-12-21 08:53:11.934367+00'),
	(4, 'inflow', '2025-04-01 00:30:00+00', '2025-04-01 10:00:00+00', '58.0', 'dry', '3.0', '2026-12-21 08:53:11.934367+00'),
	(5, 'inflow', '2025-04-01 00:30:00+00', '2025-04-01 13:00:00+00', '61.0', 'dry', '3.0', '2026-12-21 08:53:11.934367+00'),
	(6, 'inflow', '2025-04-01 00:30:00+00', '2025-04-01 01:00:00+00', '80.0', 'wet', '1.0', '2026-12-21 08:53:11.934367+00'),
	(7, 'inflow', '2025-04-01 00:30:00+00', '2025-04-01 04:00:00+00', '95.0', 'wet', '1.0', '2026-12-21 08:53:11.934367+00'),
	(8, 'inflow', '2025-04-01 00:30:00+00', '2025-04-01 07:00:00+00', '110.0', 'wet', '1.0', '2026-12-21 08:53:11.934367+00'),
	(9, 'inflow', '2025-04-01 00:30:00+00', '2025-04-01 10:00:00+00', '125.0', 'wet', '1.0', '2026-12-21 08:53:11.934367+00'),
	(10, 'inflow', '2025-04-01 00:30:00+00', '2025-04-01 13:00:00+00', '140.0', 'wet', '1.0', '2026-12-21 08:53:11.934367+00');
INSERT INTO public.imports VALUES
	('05b1ed6abb32ab9ecb3e00c2959d8d4fc1f7e3cca424d7cd6b4853fbfc6b9fdf', 'measurements.csv', '2025-04-01 01:00:10+00', 5),
	('e05b5df98cd0603f1b26fd34763dd06e9f9c80bd09bb36cd64d14834006029fc', 'forecasts.csv', '2025-04-01 01:00:10+00', 10);
INSERT INTO public.lease VALUES
	(1, 3, 20, NULL, 'powerhouse', 4242, '2025-04-01 02:00:40+00', NULL, '1b1d95c6-1118-43fd-97f6-ef8d72295918');
INSERT INTO public.measurements VALUES
	(1, '2025-04-01 01:00:00+00', 'upper', 'level', '108.3', '2025-04-01 01:00:10+00', 2),
	(2, '2025-04-01 01:00:00+00', 'lower', 'level', '55.1', '2025-04-01 01:00:10+00', 2),
	(3, '2025-04-01 01:00:00+00', 'upper', 'turbine', '52.0', '2025-04-01 01:00:10+00', 2),
	(4, '2025-04-01 01:00:00+00', 'lower', 'turbine', '33.0', '2025-04-01 01:00:10+00', 2),
	(5, '2025-04-01 01:00:00+00', 'lower', 'power', '-9999.0', '2025-04-01 01:00:10+00', 2),
	(6, '2025-04-01 02:00:00+00', 'upper', 'level', '108.4', '2025-04-01 02:00:00+00', 3),
	(7, '2025-04-01 02:00:00+00', 'lower', 'level', '54.9', '2025-04-01 02:00:00+00', 3);
INSERT INTO public.memory VALUES
	(1, '5a69a98816e1a390', '{"expectation":{"estimate":{"time":"2025-04-01T02:00:00Z","state":{"volume":[4864574.4436235195,5959998.631202939],"arriving":[[0.0,77.6901939492365],[0.0,50.0]],"outflow":[100.0,107.3808432665662],"power":[46.21984908341531,48.13544006796727],"bias":[0.0,0.0],"fading":0.9591894571091382,"gates":[],"risk_margins":[],"margins":[],"damping":[],"trust":[],"turbine":[100.0,107.3808432665662],"units":[],"past":{}},"flows":[[100.0,0.0,2.0,0.0],[107.3808432665662,0.0,0.0,0.0]],"gauges":[["2025-04-01T02:00:00Z",108.4,0.0,0,0.0,0,0.0,0.0,"2025-04-01T02:00:00Z",false,0.0,0.0,0.0,0.0,0.0,0,[20240321.038363602,0.0,3.2473631718709024,2.0,0],[0.0,1.0,[57.74816593260944],4864575.417091766,0.0],[],[]],["2025-04-01T02:00:00Z",54.9,0.0,0,0.0,0,0.0,0.0,"2025-04-01T02:00:00Z",false,0.0,0.0,0.0,0.0,0.0,0,[16001412.613317389,0.0,0.9786926108497973,2.0,0],[0.0,1.0,[32.46842709510716],5959999.999999999,0.0],[],[]]],"flags":[["upper","turbine","missing","no reading, so its setpoint stands in"],["lower","turbine","missing","no reading, so its setpoint stands in"]],"blind":[],"faults":[],"revisions":[0.0,0.0]},"inflow":[56.75,7.0],"losses":[0.020827359891028695,1.0],"applied":null,"next_inflow":[56.75,5.0],"series":{"price":12.0,"inflow":56.75,"brook":7.0,"reservoirs.lower.max_level":59.498273083122264},"price_size":41.75,"late":0.0},"warm":{"version":"5a69a98816e1a390","start":"2025-04-01T02:00:00Z","members":[0,1],"values":[[[10.06104380414952,10.774336514091313,10.277240553180823,9.772159214117165],[10.334087630942133,11.17000991634216,11.08220791810911,10.99038345263645]],[[0.01199666128524244,0.011905057030535997,0.011688883468447604,0.01157729630682368],[0.04895283456245472,0.04708090282551933,0.03926653236996074,0.0350737249880069]],[[0.01199666128523942,0.011905057030545962,0.011688883468447413,0.011577296306824116],[0.04895283452514806,0.04708090285257107,0.03926653237119052,0.0350737249880083]],[[0.01533107618914868,0.015812876295508968,0.9829344740540263,0.9885805861054251],[0.01533107618914868,0.07652963941901149,0.9603466976846621,0.9688128139405843]],[[0.010041741104301677,0.012095859420263342,0.011872262195654506,0.011756741457346679],[0.010041741104301677,0.050700672828774364,0.04166920837777715,0.03694247923094336]],[[0.02,0.02,0.02,0.02],[0.02,0.02,0.02,0.02]],[[0.2825631622950195,0.2832965034313599,0.009589659550889907,0.0070232855491879865],[0.2825631622950195,0.23042350124468422,0.02367044093878901,0.01919455343007095]],[[5.067000309560855,5.096190006178674,4.23189618615138,3.781645016226967],[5.067000309560855,5.133979923835471,4.401774760169078,4.049456092137923]],[[0.21101496138698653,0.18848366323958152,0.9428760500797118,0.967732634230853],[0.21101496138698653,0.1621880010457107,0.8556716838430343,0.9154852094634449]],[[0.026935794052910612,0.04311506771193117,0.008823314726342043,0.008823096784282154],[0.026935794052910612,0.09461431027017035,0.027192904360724884,0.027120119861333305]],[[1.8197639191021524,1.8262382309718777,1.8412919423030825,1.8492251763979792],[0.5130647326811447,0.5214782857408369,0.5640543619412647,0.5946145174941311]],[[-0.8073922789496661,-0.8138622856809109,-0.8294611584274805,-0.837764380543911],[-0.17539206429728366,-0.18371524232561898,-0.22664850325585034,-0.25746091887610834]],[[1.1461044711096884,1.1464836064889343,1.146890187774216,1.1464933591246071],[0.3818726597195201,0.3822517950987661,0.382694216816201,0.38245652597066104]],[[0.012765710166084982,0.012408798353726134,0.19422220650122987,0.3755045745308508],[0.012765710166084982,0.012016696468332415,0.07210232408113415,0.12677764608765033]],[[-0.0009939324593746808,-0.000928131224661366,-0.0009730236440614749,-0.0010233150866927282],[-0.0009676711115468676,-0.0008952541926420039,-0.000902347101691961,-0.0009098861948966848]],[[0.007468244329099985,0.015981842555866113,0.008906257738958152,0.006142931087838185],[0.00938122417123938,0.043471330393067824,0.03146250265455568,0.02441029950047141]],[[-0.0019735534718683,-0.001962249457609611,-0.002363005809714947,-0.002644350452881256],[-0.0019735534718682995,-0.001947805845122045,-0.002271809895142441,-0.00246946622787157]],[[0.0023526888511142753,0.002368830742891187,0.0019661771601062073,0.0018061989291491903],[0.0023526888511142758,0.002390227562556778,0.002034119049603265,0.0018980094575042268]],[[-999.1010999888812,-999.1010999888812,-999.1010999888812,-999.1010999888812],[-999.1010999888812,-999.1010999888812,-999.1010999888812,-999.1010999888812]],[[-0.5785619605265615,-0.914721130087089,-0.013679278620090532,-0.013229454469902405],[-0.5785619605269571,-0.2767345380665573,-0.015101225212733677,-0.013851592211870815]]],"running":[]},"schedule":{"start":"2025-04-01T02:00:00Z","flows":[[[0.0,0.0,2.0,30.0],[24.999999998844256,0.0,0.0,0.0]],[[0.0,0.0,2.0,30.0],[24.99999999254366,0.0,0.0,0.0]],[[100.0,0.0,2.0,0.0],[107.50701603829307,0.0,0.0,0.0]],[[100.0,0.0,2.0,0.0],[108.77679030447804,0.0,0.0,0.0]]],"units":[]},"revisions":[[],[],0],"peaks":[]}');
INSERT INTO public.pins VALUES
	(1, 'upper', 'diversion', 2, '2025-04-01 01:00:10+00', '2025-04-01 05:00:10+00', 'day-shift', 'dredging', NULL);
INSERT INTO public.plans VALUES
	(1, '{"outlook":{"start":"2025-04-01T00:00:00Z","step":3600.0,"steps":4,"values":{"price":[[62.0,71.0,12.0,9.0]],"inflow":[[50.0,51.0,52.0,53.0],[70.0,74.0,78.0,82.0]],"brook":[[5.0,6.0,7.0,5.0]],"reservoirs.lower.max_level":[[59.49781257195487,59.49804282753857,59.498273083122264,59.498503338705966]]},"members":["dry","wet"],"weights":[0.75,0.25],"notes":[],"future":null},"readings":[],"memory":null,"pins":[],"mode":"advisory","paused_until":null,"headrace":"0.2.0"}', '{"time":"2025-04-01T00:00:00Z","state":{"volume":[4864575.417091766,5999999.999999999],"arriving":[[0.0,40.0],[0.0,20.0]],"outflow":[40.0,null],"power":[null,null],"bias":[0.0,0.0],"fading":1.0,"gates":[],"risk_margins":[],"margins":[],"damping":[],"trust":[],"turbine":[40.0,null],"units":[],"past":{}},"flows":[[40.0,0.0,0.0,0.0],[0.0,0.0,0.0,0.0]],"gauges":[[null,null,0.0,1,0.0,0,0.0,0.0,null,false,0.0,0.0,0.0,0.0,0.0,0,[0.0,0.0,0.0,0.0,0],[0.0,1.0,[],null,0.0],[],[]],[null,null,0.0,1,0.0,0,0.0,0.0,null,false,0.0,0.0,0.0,0.0,0.0,0,[0.0,0.0,0.0,0.0,0],[0.0,1.0,[],null,0.0],[],[]]],"flags":[["upper","level","missing","there is no reading"],["lower","level","missing","there is no reading"],["upper","level","blind","it is not known, so it gets no setpoints"],["lower","level","blind","it is not known, so it gets no setpoints"]],"blind":["upper","lower"],"faults":[],"revisions":[]}', NULL, NULL, NULL),
	(2, '{"outlook":{"start":"2025-04-01T01:00:00Z","step":3600.0,"steps":4,"values":{"price":[[71.0,12.0,9.0,66.0]],"inflow":[[49.0,49.0,49.0,52.0],[80.0,80.0,80.0,95.0]],"brook":[[6.0,7.0,5.0,6.0]],"reservoirs.lower.max_level":[[59.49804282753857,59.498273083122264,59.498503338705966,59.49873359428966]]},"members":["dry","wet"],"weights":[0.75,0.25],"notes":[],"future":null},"readings":[["2025-04-01T01:00:00Z","upper","level",108.3,"2025-04-01T01:00:10Z"],["2025-04-01T01:00:00Z","lower","level",55.1,"2025-04-01T01:00:10Z"],["2025-04-01T01:00:00Z","upper","turbine",52.0,"2025-04-01T01:00:10Z"],["2025-04-01T01:00:00Z","lower","turbine",33.0,"2025-04-01T01:00:10Z"],["2025-04-01T01:00:00Z","lower","power",-9999.0,"2025-04-01T01:00:10Z"]],"memory":{"expectation":{"estimate":{"time":"2025-04-01T00:00:00Z","state":{"volume":[4864575.417091766,5999999.999999999],"arriving":[[0.0,40.0],[0.0,20.0]],"outflow":[40.0,null],"power":[null,null],"bias":[0.0,0.0],"fading":1.0,"gates":[],"risk_margins":[],"margins":[],"damping":[],"trust":[],"turbine":[40.0,null],"units":[],"past":{}},"flows":[[40.0,0.0,0.0,0.0],[0.0,0.0,0.0,0.0]],"gauges":[[null,null,0.0,1,0.0,0,0.0,0.0,null,false,0.0,0.0,0.0,0.0,0.0,0,[0.0,0.0,0.0,0.0,0],[0.0,1.0,[],null,0.0],[],[]],[null,null,0.0,1,0.0,0,0.0,0.0,null,false,0.0,0.0,0.0,0.0,0.0,0,[0.0,0.0,0.0,0.0,0],[0.0,1.0,[],null,0.0],[],[]]],"flags":[["upper","level","missing","there is no reading"],["lower","level","missing","there is no reading"],["upper","level","blind","it is not known, so it gets no setpoints"],["lower","level","blind","it is not known, so it gets no setpoints"]],"blind":["upper","lower"],"faults":[],"revisions":[]},"inflow":[55.0,5.0],"losses":[0.020827361271411653,1.0],"applied":null,"next_inflow":[56.75,6.0],"series":{"price":62.0,"inflow":55.0,"brook":5.0,"reservoirs.lower.max_level":59.49781257195487},"price_size":38.5,"late":0.0},"warm":null,"schedule":null,"revisions":[[],[],0],"peaks":[]},"pins":[{"reservoir":"upper","flow":"diversion","value":2.0,"start":"2025-04-01T01:00:10Z","end":"2025-04-01T05:00:10Z","at_most":false,"cause":"pinned"}],"mode":"automatic","paused_until":null,"headrace":"0.2.0"}', '{"time":"2025-04-01T01:00:00Z","state":{"volume":[4819656.770786,6040000.0],"arriving":[[0.0,46.6901939492365],[0.0,26.690193949236505]],"outflow":[53.38038789847301,33.0],"power":[24.346331032129513,15.019000127999997],"bias":[0.0,0.0],"fading":0.9591894571091382,"gates":[],"risk_margins":[],"margins":[],"damping":[],"trust":[],"turbine":[52.0,33.0],"units":[],"past":{}},"flows":[[52.0,1.380387898473011,0.0,0.0],[33.0,0.0,0.0,0.0]],"gauges":[["2025-04-01T01:00:00Z",108.3,0.0,0,0.0,0,0.0,0.0,null,false,0.0,0.0,0.0,0.0,0.0,0,[20117802.569165524,0.0,null,0.0,0],[0.0,1.0,[],4819656.770786,0.0],[],[]],["2025-04-01T01:00:00Z",55.1,0.0,0,0.0,0,0.0,0.0,null,false,0.0,0.0,0.0,0.0,0.0,0,[16001599.999999994,0.0,null,0.0,0],[0.0,1.0,[],6040000.0,0.0],[],[]]],"flags":[["lower","power","inconsistent","-9999 MW does not fit the flow, so 15.02 stands in"]],"blind":[],"faults":[],"revisions":[0.0,0.0]}', '{"name":"Pinned river","start":"2025-04-01T01:00:00Z","steps":4,"theta":1.0,"energy_mwh":174.88472537130843,"revenue":12820.400105214088,"value":104628.76919161336,"violations":[{"name":"Canal","kind":"goal","reservoir":"upper","amount":0.9999999999999999,"unit":"m3/s","time":"2025-04-01T02:00:00Z","first":"2025-04-01T02:00:00Z","last":"2025-04-01T05:00:00Z","steps":4,"blocked_by":["pinned diversion of upper"],"member":"dry","detail":"","first_amount":0.9999999999999999,"unavoidable":true,"goal":"Canal","message":"Goal \"Canal\" at upper is missed by up to 1 m3/s (at 2025-04-01T02:00:00Z), in 4 steps from 2025-04-01T02:00:00Z to 2025-04-01T05:00:00Z, in member dry; proven unavoidable; in its way: pinned diversion of upper"}],"first_release":{"upper":{"turbine":100.0,"spill":0.0,"diversion":2.0,"pump":0.0},"lower":{"turbine":107.3808432665662,"spill":0.0,"diversion":0.0,"pump":0.0}},"explanations":[{"reservoir":"upper","binding":["turbine.max_flow","pinned diversion","Canal"],"ahead":null,"water_value_m3":0.010306730624586228,"water_value_mwh":40.84393960496883},{"reservoir":"lower","binding":["turbine.max_power"],"ahead":null,"water_value_m3":0.00595699688810368,"water_value_mwh":47.97505119004296}],"certificate":{"solver":"newton","thetas":[0.0,1.0],"kkt_residual":2.7759754001618983e-11,"strict_optimum":true,"critical_points":[],"iterations":99,"warm":false,"solves":3,"notes":[],"flat_optimum":false,"theta_step":1.0,"bound":null,"gap":null,"path_stable":false},"notes":[],"branches":{"dry":0.75,"wet":0.25}}', '{"level_m":[[107.93422146656539,54.60778415613228],[108.59269543603473,54.87514820602908],[109.1949466525502,54.89651791302163],[108.84602661383317,54.034634883238766]],"inflow_m3s":[[56.75,53.6901939492365],[56.75,85.70711665277466],[56.75,58.374411883910554],[62.75,13.444897560834743]],"turbine_m3s":[[100.0,107.3808432665662],[0.0,24.999999996060613],[0.0,24.999999993958845],[100.0,108.20967865035688]],"spill_m3s":[[0.03384540707628154,0.0],[2.7149783607448272,0.0],[8.17481676092466,0.0],[5.05399124171975,0.0]],"head_m":[[52.26321865521656,51.780083645400474],[53.52199227021937,52.491466181120074],[54.00798798476711,52.635833059585764],[53.554910235061506,51.38347961162663]],"power_mw":[[46.1431957506907,47.999999998522554],[-18.531202735441834,11.328708229424201],[-18.699471604608192,11.35986548817461],[47.2836302465358,47.99999999801061]],"volume_m3":[[4656560.58012032,5843113.662452914],[4951811.98036835,5950059.282411632],[5227406.451892168,5958607.165208652],[5067835.557707921,5613853.953295503]],"local_inflow_m3s":[[56.75,6.0],[56.75,7.0],[56.75,5.0],[62.75,6.0]],"overflow_m3s":[[0.03384540707628154,0.0],[2.7149783607448272,0.0],[8.17481676092466,0.0],[5.05399124171975,0.0]],"diversion_m3s":[[2.0,0.0],[2.0,0.0],[2.0,0.0],[2.0,0.0]],"pump_m3s":[[0.0,0.0],[30.0,0.0],[30.0,0.0],[0.0,0.0]],"pumped_out_m3s":[[0.0,0.0],[0.0,30.0],[0.0,30.0],[0.0,0.0]],"withdrawal_m3s":[[0.0,1.0],[0.0,1.0],[0.0,1.0],[0.0,1.0]],"evaporation_m3s":[[0.020652000710153634,0.0],[0.020743782497986814,0.0],[0.021163363267543284,0.0],[0.02125714464632374,0.0]],"price":[[71.0,71.0],[12.0,12.0],[9.0,9.0],[66.0,66.0]],"level_min_m":[[107.87173284907402,54.60778415613228],[108.4774295903705,54.87499590168804],[109.03653236100897,54.892068102721176],[108.61937072976004,54.017457900049024]],"level_max_m":[[108.1216873190395,54.60778415613228],[108.93849297302738,54.875605119052224],[109.67018952717393,54.909867343923],[109.5259942660526,54.086165832807964]],"turbine_min_m3s":[[100.0,107.3808432665662],[0.0,24.999999992135155],[0.0,24.99999998793747],[100.0,108.13992307767144]],"turbine_max_m3s":[[100.0,107.3808432665662],[0.0,24.999999997369095],[0.0,24.99999999596597],[100.0,108.2329305079187]],"spill_min_m3s":[[6.659314747515184e-11,0.0],[1.793822446620029,0.0],[6.314215750220388,0.0],[2.8241668917699148,0.0]],"spill_max_m3s":[[0.1353816281053467,0.0],[5.4784461031192215,0.0],[13.756619793037475,0.0],[11.743464291569255,0.0]],"power_min_mw":[[46.11561015049914,47.999999998522554],[-18.62344093898146,11.328691794852878],[-18.83921806703273,11.359368874891539],[47.123188165497076,47.99999999599555]],"power_max_mw":[[46.2259525512654,47.999999998522554],[-18.50045666759529,11.328757533138177],[-18.652889450466677,11.361355328023823],[47.76495648965197,47.99999999868229]]}', NULL),
	(3, '{"outlook":{"start":"2025-04-01T02:00:00Z","step":3600.0,"steps":4,"values":{"price":[[12.0,9.0,66.0,80.0]],"inflow":[[49.0,49.0,52.0,52.0],[80.0,80.0,95.0,95.0]],"brook":[[7.0,5.0,6.0,7.0]],"reservoirs.lower.max_level":[[59.498273083122264,59.498503338705966,59.49873359428966,59.49896384987336]]},"members":["dry","wet"],"weights":[0.75,0.25],"notes":[],"future":null},"readings":[["2025-04-01T02:00:00Z","upper","level",108.4,"2025-04-01T02:00:00Z"],["2025-04-01T02:00:00Z","lower","level",54.9,"2025-04-01T02:00:00Z"]],"memory":{"expectation":{"estimate":{"time":"2025-04-01T01:00:00Z","state":{"volume":[4819656.770786,6040000.0],"arriving":[[0.0,46.6901939492365],[0.0,26.690193949236505]],"outflow":[53.38038789847301,33.0],"power":[24.346331032129513,15.019000127999997],"bias":[0.0,0.0],"fading":0.9591894571091382,"gates":[],"risk_margins":[],"margins":[],"damping":[],"trust":[],"turbine":[52.0,33.0],"units":[],"past":{}},"flows":[[52.0,1.380387898473011,0.0,0.0],[33.0,0.0,0.0,0.0]],"gauges":[["2025-04-01T01:00:00Z",108.3,0.0,0,0.0,0,0.0,0.0,null,false,0.0,0.0,0.0,0.0,0.0,0,[20117802.569165524,0.0,null,0.0,0],[0.0,1.0,[],4819656.770786,0.0],[],[]],["2025-04-01T01:00:00Z",55.1,0.0,0,0.0,0,0.0,0.0,null,false,0.0,0.0,0.0,0.0,0.0,0,[16001599.999999994,0.0,null,0.0,0],[0.0,1.0,[],6040000.0,0.0],[],[]]],"flags":[["lower","power","inconsistent","-9999 MW does not fit the flow, so 15.02 stands in"]],"blind":[],"faults":[],"revisions":[0.0,0.0]},"inflow":[56.75,6.0],"losses":[0.020764181007723898,1.0],"applied":[[100.0,0.0,2.0,0.0],[107.3808432665662,0.0,0.0,0.0]],"next_inflow":[56.75,7.0],"series":{"price":71.0,"inflow":56.75,"brook":6.0,"reservoirs.lower.max_level":59.49804282753857},"price_size":39.5,"late":0.016666666666666666},"warm":{"version":"5a69a98816e1a390","start":"2025-04-01T01:00:00Z","members":[0,1],"values":[[[8.68677468926562,9.396854118897817,10.111520770793275,9.615012547646025],[8.971742212478116,9.8619830285961,10.770215269436687,10.704011302747249]],[[0.011753263164808814,0.01172059995035634,0.011664452754924389,0.011569835068357969],[0.03678573995231242,0.036413692697109167,0.035698793636205164,0.033887679777940105]],[[0.011753263164808814,0.011720599950356344,0.011664452754924386,0.011569835068357969],[0.03678573995231242,0.036413692697109167,0.035698793636205164,0.033887679777940105]],[[0.9895523585908361,0.01718903250965271,0.01538972993368119,0.9826725400751413],[0.9895523585908361,0.05806623860277808,0.05024492336360559,0.9526939559247057]],[[0.00924531096633995,0.011905359627124317,0.011847042702208885,0.011749042092677558],[0.00924531096633995,0.038450549446322285,0.037645082144758334,0.03562065642336202]],[[0.02,0.02,0.02,0.02],[0.02,0.02,0.02,0.02]],[[0.0062468149919661636,0.28108442246257914,0.2837578780295229,0.009673194832177335],[0.0062468149919661636,0.243361297607445,0.2520110407284072,0.026188326179819497]],[[4.506034942814249,4.777796524372903,4.812753783334596,3.9494175085416114],[4.506034942814249,4.7954135753313,4.884898139717268,4.15359850417001]],[[0.9498856556755485,0.19873293139387685,0.1884826760715759,0.9429582929345904],[0.9498856556755485,0.1775507844691054,0.16218183343220494,0.8559964853732432]],[[0.006659575351922297,0.033704446433118464,0.043119658205773445,0.00882790298688355],[0.006659575351922297,0.0816242016353485,0.09463443685020609,0.027219177623008305]],[[1.8365486043341492,1.8390830164760352,1.8430108622952341,1.8497826983870087],[0.5812421151865289,0.5842456046057762,0.5897332918282785,0.6046820722583361]],[[-0.824670724625059,-0.8270939954515939,-0.8312546166011648,-0.8383219025329404],[-0.2439125118383338,-0.2467681833244968,-0.2523716975743396,-0.2675284736403135]],[[1.1462134899420549,1.1460727304983238,1.1461825246665192,1.14632450422447],[0.3821621520663708,0.38202139262263957,0.38214745769344444,0.38235625164141523]],[[0.22483119963820689,0.012568647801276266,0.01240878315349672,0.19453294153107462],[0.22483119963820689,0.012242709003313496,0.012016607408040388,0.07227157649002111]],[[-0.0011511749821261855,-0.0010641857099300267,-0.000988970724457472,-0.0010400400280671273],[-0.0011146104662782639,-0.0010139946441820118,-0.0009284863758855927,-0.0009342290332760638]],[[0.0036855871240121163,0.004992031529128972,0.00776080681623197,0.005602134040183224],[0.004118099885525603,0.006501681866684281,0.01587726680594329,0.014367087574648092]],[[-0.0022192450099516076,-0.0020930141672959837,-0.0020778116426821256,-0.002532017674589905],[-0.0022192450099516076,-0.0020853250032052697,-0.0020471247546479414,-0.002407549784809172]],[[0.0020784855662204097,0.0022028083354915327,0.0022197912006329482,0.0018627210509950646],[0.0020784855662204097,0.0022113900740101367,0.002255918702618756,0.0019363673436855891]],[[-999.1010999888812,-999.1010999888812,-999.1010999888812,-999.1010999888812],[-999.1010999888812,-999.1010999888812,-999.1010999888812,-999.1010999888812]],[[-0.013589198603049954,-0.8495509721093815,-0.9144197402004108,-0.013677654006107891],[-0.013589198603049954,-0.2596837088885378,-0.2766276789866859,-0.015093223299698082]]],"running":[]},"schedule":{"start":"2025-04-01T01:00:00Z","flows":[[[100.0,0.0,2.0,0.0],[107.3808432665662,0.0,0.0,0.0]],[[0.0,0.0,2.0,30.0],[24.999999996060613,0.0,0.0,0.0]],[[0.0,0.0,2.0,30.0],[24.999999993958845,0.0,0.0,0.0]],[[100.0,0.0,2.0,0.0],[108.20967865035688,0.0,0.0,0.0]]],"units":[]},"revisions":[[],[],0],"peaks":[]},"pins":[{"reservoir":"upper","flow":"diversion","value":2.0,"start":"2025-04-01T01:00:10Z","end":"2025-04-01T05:00:10Z","at_most":false,"cause":"pinned"}],"mode":"advisory","paused_until":null,"headrace":"0.2.0"}', '{"time":"2025-04-01T02:00:00Z","state":{"volume":[4864574.4436235195,5959998.631202939],"arriving":[[0.0,77.6901939492365],[0.0,50.0]],"outflow":[100.0,107.3808432665662],"power":[46.21984908341531,48.13544006796727],"bias":[0.0,0.0],"fading":0.9591894571091382,"gates":[],"risk_margins":[],"margins":[],"damping":[],"trust":[],"turbine":[100.0,107.3808432665662],"units":[],"past":{}},"flows":[[100.0,0.0,2.0,0.0],[107.3808432665662,0.0,0.0,0.0]],"gauges":[["2025-04-01T02:00:00Z",108.4,0.0,0,0.0,0,0.0,0.0,"2025-04-01T02:00:00Z",false,0.0,0.0,0.0,0.0,0.0,0,[20240321.038363602,0.0,3.2473631718709024,2.0,0],[0.0,1.0,[57.74816593260944],4864575.417091766,0.0],[],[]],["2025-04-01T02:00:00Z",54.9,0.0,0,0.0,0,0.0,0.0,"2025-04-01T02:00:00Z",false,0.0,0.0,0.0,0.0,0.0,0,[16001412.613317389,0.0,0.9786926108497973,2.0,0],[0.0,1.0,[32.46842709510716],5959999.999999999,0.0],[],[]]],"flags":[["upper","turbine","missing","no reading, so its setpoint stands in"],["lower","turbine","missing","no reading, so its setpoint stands in"]],"blind":[],"faults":[],"revisions":[0.0,0.0]}', '{"name":"Pinned river","start":"2025-04-01T02:00:00Z","steps":4,"theta":1.0,"energy_mwh":176.34872970273196,"revenue":13781.654548974628,"value":106723.82524418039,"violations":[{"name":"Canal","kind":"goal","reservoir":"upper","amount":0.9999999999999999,"unit":"m3/s","time":"2025-04-01T03:00:00Z","first":"2025-04-01T03:00:00Z","last":"2025-04-01T06:00:00Z","steps":4,"blocked_by":["pinned diversion of upper"],"member":"dry","detail":"","first_amount":0.9999999999999999,"unavoidable":true,"goal":"Canal","message":"Goal \"Canal\" at upper is missed by up to 1 m3/s (at 2025-04-01T03:00:00Z), in 4 steps from 2025-04-01T03:00:00Z to 2025-04-01T06:00:00Z, in member dry; proven unavoidable; in its way: pinned diversion of upper"}],"first_release":{"upper":{"turbine":0.0,"spill":0.0,"diversion":2.0,"pump":30.0},"lower":{"turbine":24.999999998844256,"spill":0.0,"diversion":0.0,"pump":0.0}},"explanations":[{"reservoir":"upper","binding":["pinned diversion","pump.max_flow","Canal"],"ahead":null,"water_value_m3":0.009843151495660476,"water_value_mwh":38.119435212302804},{"reservoir":"lower","binding":["Fish"],"ahead":null,"water_value_m3":0.005937312948012947,"water_value_mwh":46.9074403118801}],"certificate":{"solver":"newton","thetas":[0.0,1.0],"kkt_residual":3.527803929203287e-11,"strict_optimum":true,"critical_points":[],"iterations":89,"warm":true,"solves":3,"notes":[],"flat_optimum":false,"theta_step":1.0,"bound":null,"gap":null,"path_stable":false},"notes":[],"branches":{"dry":0.75,"wet":0.25}}', '{"level_m":[[109.0218526825463,55.167208323554945],[109.58137274275926,55.20423271939512],[109.21135530035875,54.38454015285946],[108.86107587422755,54.022209935304346]],"inflow_m3s":[[56.75,85.6901939492365],[56.75,60.113821756328036],[62.75,17.430064199582446],[62.75,69.51787724271753]],"turbine_m3s":[[0.0,24.999999998844256],[0.0,24.99999999254366],[100.0,107.50701603829307],[100.0,108.77679030447804]],"spill_m3s":[[6.227643512656075,0.0],[12.63248488650882,0.0],[8.403269598926244,0.0],[5.244389166911782,0.0]],"head_m":[[53.67732280855043,52.783602450792706],[54.11589219117775,52.9357205215496],[53.60197758543171,51.71931627574436],[53.83284054321123,51.115607141037124]],"power_mw":[[-18.58498365006634,11.391757080403442],[-18.736831849251303,11.424587199553335],[47.32518601017765,47.99999999764827],[47.5290149156012,47.9999999986657]],"volume_m3":[[5147179.20719645,6066883.329421977],[5406725.00750809,6081693.087758049],[5235095.711169224,5753816.061143784],[5074839.339345603,5608883.974121739]],"local_inflow_m3s":[[56.75,7.0],[56.75,5.0],[62.75,6.0],[62.75,7.0]],"overflow_m3s":[[6.227643512656075,0.0],[12.63248488650882,0.0],[8.403269598926244,0.0],[5.244389166911782,0.0]],"diversion_m3s":[[2.0,0.0],[2.0,0.0],[2.0,0.0],[2.0,0.0]],"pump_m3s":[[30.0,0.0],[30.0,0.0],[0.0,0.0],[0.0,0.0]],"pumped_out_m3s":[[0.0,30.0],[0.0,30.0],[0.0,0.0],[0.0,0.0]],"withdrawal_m3s":[[0.0,1.0],[0.0,1.0],[0.0,1.0],[0.0,1.0]],"evaporation_m3s":[[0.02103326651836831,0.0],[0.02145946057274711,0.0],[0.021534941566004752,0.0],[0.021269673859141802,0.0]],"price":[[12.0,12.0],[9.0,9.0],[66.0,66.0],[80.0,80.0]],"level_min_m":[[108.96526575736496,55.167208323554945],[109.47825898720677,55.20188632652889],[109.03980338131126,54.37289515045779],[108.62249435281382,53.99408625741966]],"level_max_m":[[109.1916134580903,55.167208323554945],[109.89071400941673,55.21127189799381],[109.72601105750121,54.419475160064465],[109.57682043846876,54.10658096895842]],"turbine_min_m3s":[[0.0,24.999999998844256],[0.0,24.99999998511434],[100.0,107.46247744212474],[100.0,108.6471904984186]],"turbine_max_m3s":[[0.0,24.999999998844256],[0.0,24.9999999950201],[100.0,107.52186223701585],[100.0,108.8199902398312]],"spill_min_m3s":[[5.706222877293341,0.0],[11.117240244659996,0.0],[6.342986226864753,0.0],[2.8483937192103808,0.0]],"spill_max_m3s":[[7.791905418744278,0.0],[17.178218812055295,0.0],[14.584119715110717,0.0],[12.432375510015989,0.0]],"power_min_mw":[[-18.614372236091402,11.391757080403442],[-18.818554261462065,11.424334001425613],[47.21011134956651,47.99999999527885],[47.36551739222201,47.99999999732035]],"power_max_mw":[[-18.575187454724656,11.391757080403442],[-18.70959104518105,11.425346793936498],[47.670409992011095,47.99999999843808],[48.019507485738785,47.99999999911415]]}', NULL);
INSERT INTO public.river VALUES
	(1, '5a69a98816e1a390', 'real', 'advisory', NULL, NULL, NULL, NULL);
INSERT INTO public.setpoints VALUES
	('2025-04-01 01:00:00+00', 'upper', 100, 0, 2, 0, '2025-04-01 01:01:00+00', 2, NULL),
	('2025-04-01 01:00:00+00', 'lower', 107.3808432665662, 0, 0, 0, '2025-04-01 01:01:00+00', 2, NULL),
	('2025-04-01 02:00:00+00', 'upper', 0, 0, 2, 30, '2025-04-01 03:30:00+00', 3, 'night-shift'),
	('2025-04-01 02:00:00+00', 'lower', 24.999999998844256, 0, 0, 0, '2025-04-01 03:30:00+00', 3, 'night-shift');
INSERT INTO public.systems VALUES
	('5a69a98816e1a390', '/etc/headrace/system.toml', '{"name": "Pinned river", "control": {"step": "1h", "horizon": "4h", "start": "2025-04-01 00:00:00+00:00", "timezone": "Europe/Oslo"}, "objective": {"maximize": "revenue", "price": "price"}, "reservoirs": {"upper": {"downstream": "lower", "travel_time": "90min", "initial_outflow": 40, "min_level": 100, "max_level": 110, "initial_level": 108.4, "water_value": 0.011, "storage": {"level": [95, 100, 105, 112], "volume": [0, 1.5, 3.4, 6.6], "volume_unit": "hm3"}, "inflow": "inflow", "evaporation": "4 mm/d", "turbine": {"max_flow": 100, "efficiency": 0.9, "head_loss": {"k": 0.0001}}, "spillway": {"max_flow": 80, "overflow": {"level": [108, 109, 111], "flow": [0, 6, 40]}}, "diversion": {"max_flow": 10, "to": "lower", "travel_time": "30min"}, "pump": {"max_flow": 30, "efficiency": 0.85}}, "lower": {"min_level": 50, "max_level": {"date": ["01-01", "07-01"], "value": [59, 60]}, "initial_level": 55, "water_value": 0.006, "storage": {"area": "0.4 km2", "bottom": 40}, "inflow": "brook", "withdrawal": 1, "tailwater": {"polynomial": [2, 0.01]}, "turbine": {"max_flow": "4 kcfs", "max_power": 48, "efficiency": 0.88}, "spillway": {}, "recorded": {"turbine": "past_flow", "spill": "past_spill", "level": "past_level", "power": "past_power"}}}, "goals": [{"name": "Canal", "priority": 1, "reservoir": "upper", "quantity": "diversion", "min": 3}, {"name": "Fish", "priority": 2, "reservoir": "lower", "quantity": "outflow", "min": 25}], "series": {"inflow": {"file": "series.csv", "column": ["dry", "wet"], "weights": [3, 1], "actual": "actual"}, "brook": {"file": "series.csv", "column": "brook"}, "price": {"file": "series.csv", "column": "price"}, "past_flow": {"file": "series.csv", "column": "past_flow"}, "past_spill": {"file": "series.csv", "column": "past_spill"}, "past_level": {"file": "series.csv", "column": "past_level"}, "past_power": {"file": "series.csv", "column": "past_power"}}, "plant": {"seed": 3, "level_noise": "2 mm", "inflow_bias": "5 %"}}', '2025-04-01 00:01:00+00');
SELECT pg_catalog.setval('public.actions_id_seq', 5, true);
SELECT pg_catalog.setval('public.alarms_id_seq', 7, true);
SELECT pg_catalog.setval('public.forecasts_id_seq', 10, true);
SELECT pg_catalog.setval('public.measurements_id_seq', 7, true);
SELECT pg_catalog.setval('public.outages_id_seq', 1, false);
SELECT pg_catalog.setval('public.pins_id_seq', 1, true);
SELECT pg_catalog.setval('public.resets_id_seq', 1, false);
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
ALTER TABLE ONLY public.notifications
    ADD CONSTRAINT notifications_pkey PRIMARY KEY (alarm, receiver);
ALTER TABLE ONLY public.outages
    ADD CONSTRAINT outages_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.pins
    ADD CONSTRAINT pins_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.plans
    ADD CONSTRAINT plans_pkey PRIMARY KEY (cycle);
ALTER TABLE ONLY public.point_plans
    ADD CONSTRAINT point_plans_pkey PRIMARY KEY ("time", reservoir);
ALTER TABLE ONLY public.resets
    ADD CONSTRAINT resets_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.river
    ADD CONSTRAINT river_pkey PRIMARY KEY (id);
ALTER TABLE ONLY public.setpoints
    ADD CONSTRAINT setpoints_pkey PRIMARY KEY ("time", reservoir);
ALTER TABLE ONLY public.simulation
    ADD CONSTRAINT simulation_pkey PRIMARY KEY ("time");
ALTER TABLE ONLY public.systems
    ADD CONSTRAINT systems_pkey PRIMARY KEY (version);
ALTER TABLE ONLY public.unit_advice
    ADD CONSTRAINT unit_advice_pkey PRIMARY KEY ("time", reservoir, unit);
ALTER TABLE ONLY public.unit_estimates
    ADD CONSTRAINT unit_estimates_pkey PRIMARY KEY ("time", reservoir, unit);
CREATE INDEX alarms_open ON public.alarms USING btree (kind) WHERE ((cleared IS NULL) OR (acknowledged IS NULL));
CREATE UNIQUE INDEX cycles_by_time ON public.cycles USING btree ("time");
CREATE INDEX forecasts_by_issue ON public.forecasts USING btree (series, issued);
CREATE INDEX measurements_by_cycle ON public.measurements USING btree (cycle, id);
CREATE INDEX pins_by_end ON public.pins USING btree (ends);
CREATE INDEX setpoints_by_expiry ON public.setpoints USING btree (expires);
