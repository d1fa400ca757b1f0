"""One true history, written as exports of many layouts, languages, units and resolutions.

The words here are chosen apart from the product's own lists, and some are in none of them.
"""

import csv
import io
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

ROLES = ("asset", "start", "end", "duration", "date", "time", "kind", "state", "order")
NOISE = ("reported", "due", "labour", "cost", "note", "person", "priority")
WORDS = ("corrective", "planned", "down", "up", "minutes", "hours")
# Each line: ROLES; NOISE; WORDS. A role's spellings are parted by "/".
_LANGUAGES = {
    "en": """Equipment/Asset No/Machine Name/Rig, Start/Stopped At/Failure Start, End/Back In Service/
        Finish, Downtime/Duration/Time Lost, Date, Time, Work Type/Job Class, Status/State, WO Number;
        Reported On, Target Finish, Labor Hours, Total Cost, Description, Technician, Priority;
        Breakdown, Preventive, Down, Up, min, h""",
    "de": """Anlage/Maschine/Betriebsmittel, Beginn/Störungsbeginn, Ende/Störungsende, Dauer/
        Ausfallzeit, Datum, Uhrzeit, Auftragsart/Art, Zustand/Status, Auftragsnummer;
        Gemeldet am, Geplantes Ende, Arbeitsstunden, Kosten, Beschreibung, Monteur, Priorität;
        Störung, Wartung, Ausfall, In Betrieb, Minuten, Std""",
    "fr": """Équipement/Matériel, Début/Début de panne, Fin/Remise en service, Durée/Temps d'arrêt,
        Date, Heure, Type d'intervention/Nature, État, N° OT;
        Date de demande, Fin prévue, Heures main-d'œuvre, Coût, Commentaire, Intervenant, Priorité;
        Correctif, Préventif, En panne, En marche, min, heures""",
    "es": """Equipo/Máquina/Activo, Inicio/Fecha de inicio, Fin/Fecha de fin, Duración/Tiempo de parada,
        Fecha, Hora, Tipo de mantenimiento/Tipo, Estado, Orden de trabajo;
        Fecha de aviso, Fin programado, Horas hombre, Costo, Descripción, Técnico, Prioridad;
        Correctivo, Preventivo, Parado, Operativo, minutos, horas""",
    "pt": """Equipamento/Ativo, Início/Início da parada, Fim/Término, Duração/Tempo parado, Data, Hora,
        Tipo de manutenção, Situação/Estado, Ordem de serviço;
        Data de abertura, Término previsto, Homem-hora, Custo, Descrição, Executante, Prioridade;
        Corretiva, Preventiva, Parado, Operando, min, horas""",
    "it": """Macchina/Impianto, Inizio/Inizio fermo, Fine/Fine fermo, Durata/Tempo di fermo, Data, Ora,
        Tipo intervento, Stato, Ordine di lavoro;
        Data segnalazione, Fine prevista, Ore manodopera, Costo, Descrizione, Manutentore, Priorità;
        Guasto, Preventiva, Fermo, In funzione, minuti, ore""",
    "pl": """Maszyna/Urządzenie, Początek/Początek awarii, Koniec/Koniec awarii, Czas trwania/
        Czas przestoju, Data, Godzina, Rodzaj pracy, Stan, Nr zlecenia;
        Data zgłoszenia, Planowany koniec, Roboczogodziny, Koszt, Opis, Wykonawca, Priorytet;
        Awaria, Przegląd, Awaria, Praca, min, godz""",
    "uk": """Обладнання/Агрегат, Початок/Час зупинки, Кінець/Час пуску, Тривалість/Простій, Дата, Час,
        Вид робіт/Вид ремонту, Стан, Номер наряду;
        Дата заявки, Планове закінчення, Трудовитрати, Вартість, Опис, Виконавець, Пріоритет;
        Аварійний, Плановий, Відмова, Працює, хв, год""",
    "ru": """Оборудование/Объект ремонта, Начало/Начало простоя, Окончание/Конец простоя, Длительность/
        Простой, Дата, Время, Вид ремонта, Состояние, Номер заказа;
        Дата заявки, Плановое окончание, Трудозатраты, Стоимость, Описание, Исполнитель, Приоритет;
        Аварийный, Плановый, Отказ, В работе, мин, ч""",
    "zh": """设备编号/设备名称, 开始时间/故障开始时间, 结束时间/恢复时间, 停机时长/持续时间, 日期, 时间,
        维修类型, 状态, 工单号; 报修时间, 计划完成时间, 工时, 费用, 描述, 维修人, 优先级;
        故障维修, 预防性维护, 故障, 运行, 分钟, 小时""",
    "ja": """設備名/機番, 開始日時/発生日時, 終了日時/復旧日時, 停止時間, 日付, 時刻, 保全区分, 状態,
        作業番号; 報告日時, 完了予定日, 工数, 費用, 内容, 担当者, 優先度;
        事後保全, 予防保全, 停止, 稼働, 分, 時間""",
    "ko": """설비명/설비번호, 시작일시/발생일시, 종료일시/복구일시, 정지시간/고장시간, 일자, 시각, 정비유형,
        상태, 작업번호; 접수일시, 완료예정일, 공수, 비용, 내용, 담당자, 우선순위;
        고장수리, 예방정비, 고장, 가동, 분, 시간""",
}
_ENCODINGS = {"de": "cp1252", "pl": "cp1250", "uk": "cp1251", "ru": "cp1251"}
_ENCODINGS |= {"zh": "gbk", "ja": "shift_jis", "ko": "euc_kr"}
_DATES = {"en": "%m/%d/%Y", "zh": "%Y年%m月%d日", "ja": "%Y/%m/%d", "ko": "%Y.%m.%d"}
_DATES |= dict.fromkeys(("de", "pl", "uk", "ru"), "%d.%m.%Y")
LAYOUTS = (
    "start and end",
    "start, end and duration",
    "start and duration",
    "end and duration",
    "dates apart from times",
    "one date and two times",
    "date and duration",
    "dates only",
    "changes of state",
)


@dataclass(frozen=True)
class Stop:
    asset: str
    start: datetime
    end: datetime
    is_planned: bool


@dataclass(frozen=True)
class Export:
    """A file, and the totals that a right reading of it gives. None is for "must be withheld"."""

    data: bytes
    story: str
    truth: dict[str, float | None] = field(default_factory=dict)
    # Whether a careful person would have to ask how to read it.
    is_ambiguous: bool = False


def true_history(rng: np.random.Generator) -> list[Stop]:
    """A year of a few assets. Stops are under a day long and days apart, so no layout joins two."""
    pattern = str(rng.choice(["P-{:02}", "41{:04}", "Line {}", "wtg{}"]))
    stops = []
    for number in range(1, rng.integers(3, 12)):
        at = datetime(2024, 1, 1)
        while (
            at := at + timedelta(minutes=int(3 * 1440 + rng.exponential(30 * 1440)))
        ).year < 2025:
            minutes = int(np.clip(rng.lognormal(4.6, 0.8), 5, 900))
            end = at + timedelta(minutes=minutes)
            stops.append(Stop(pattern.format(number), at, end, rng.random() < 0.35))
    return sorted(stops, key=lambda stop: stop.start)


def random_export(seed: int) -> Export:
    rng = np.random.default_rng(seed)
    language, layout = str(rng.choice(list(_LANGUAGES))), str(rng.choice(LAYOUTS))
    entries = " ".join(_LANGUAGES[language].split()).replace(";", ",").split(",")
    name = {
        role: str(rng.choice(entry.split("/"))).strip()
        for role, entry in zip((*ROLES, *NOISE, *WORDS), entries, strict=True)
    }
    has_kinds = layout != "changes of state" and rng.random() < 0.5
    stops = [stop for stop in true_history(rng) if has_kinds or not stop.is_planned]
    separator = str(rng.choice([",", ";", "\t"]))
    writer = _Writer(rng, name, language, decimal_comma=separator == ";" and language != "en")
    columns = writer.states(stops) if layout == "changes of state" else writer.log(stops, layout)
    if has_kinds:
        columns[name["kind"]] = [name["planned" if s.is_planned else "corrective"] for s in stops]
    if layout != "changes of state":
        columns |= writer.distractions(stops)

    text = io.StringIO()
    headers = list(columns) if rng.random() < 0.6 else [str(c) for c in rng.permutation([*columns])]
    rows = zip(*(columns[header] for header in headers), strict=True)
    csv.writer(text, delimiter=separator).writerows([headers, *rows])
    encoding = _ENCODINGS.get(language, "utf-8-sig") if rng.random() < 0.4 else "utf-8"

    failures = [stop for stop in stops if not stop.is_planned]
    hours = sum((stop.end - stop.start).total_seconds() for stop in failures) / 3600
    truth = {
        "assets": len({stop.asset for stop in stops}),
        "failures": len(failures),
        "mttr_hours": None if layout == "dates only" else hours / len(failures),
    }
    story = f"{layout}, {language}, {encoding}: {', '.join(headers)}"
    is_ambiguous = writer.unit_is_unstated and layout != "start, end and duration"
    is_ambiguous |= layout == "dates only" and name["labour"] in columns
    return Export(text.getvalue().encode(encoding), story, truth, is_ambiguous)


class _Writer:
    def __init__(self, rng, name, language, decimal_comma):
        self.rng, self.name, self.decimal_comma = rng, name, decimal_comma
        self.date = "%Y-%m-%d" if rng.random() < 0.5 else _DATES.get(language, "%d/%m/%Y")
        self.clock = str(rng.choice(["%H:%M", "%H:%M:%S"]))
        self.instant = f"{self.date} {self.clock}"
        self.unit_is_unstated = False

    def log(self, stops, layout):
        name, columns = self.name, {self.name["asset"]: [stop.asset for stop in stops]}

        def put(header, side, form):
            columns[header] = [getattr(stop, side).strftime(form) for stop in stops]

        for side in ("start", "end"):
            if layout == "dates apart from times":
                put(f"{name[side]} ({name['date']})", side, self.date)
                put(f"{name[side]} ({name['time']})", side, self.clock)
            elif layout == "one date and two times":
                put(name[side], side, self.clock)
            elif layout == "dates only":
                put(name[side], side, self.date)
            elif side in layout:
                put(name[side], side, self.instant)
        if layout in ("one date and two times", "date and duration"):
            put(name["date"], "start", self.date)
        if "duration" in layout:
            columns |= self.durations(stops)
        return columns

    def durations(self, stops):
        minutes = [int((stop.end - stop.start).total_seconds() / 60) for stop in stops]
        unit = str(self.rng.choice(["minutes", "hours", "h:mm"], p=[0.4, 0.4, 0.2]))
        header = self.name["duration"]
        if unit == "h:mm":
            return {header: [f"{each // 60}:{each % 60:02}" for each in minutes]}
        self.unit_is_unstated = self.rng.random() < 0.2
        header += "" if self.unit_is_unstated else f" ({self.name[unit]})"
        return {header: minutes if unit == "minutes" else [self.number(m / 60) for m in minutes]}

    def states(self, stops):
        name = self.name
        changes = sorted(
            (at, stop.asset, name[state])
            for stop in stops
            for at, state in ((stop.start, "down"), (stop.end, "up"))
        )
        at, assets, states = zip(*changes, strict=True)
        instants = [each.strftime(self.instant) for each in at]
        return {name["asset"]: assets, name["time"]: instants, name["state"]: states}

    def distractions(self, stops):
        rng = self.rng

        def later(at, most_hours):
            return at + timedelta(minutes=int(rng.uniform(0, most_hours * 60)))

        offered = {
            "order": [700_000 + 3 * position for position in range(len(stops))],
            "reported": [later(stop.start, 30).strftime(self.instant) for stop in stops],
            "due": [later(stop.start, 240).strftime(self.date) for stop in stops],
            "labour": [self.number(rng.integers(1, 40) / 2) for _ in stops],
            "cost": [self.number(rng.lognormal(6, 1)) for _ in stops],
            "note": [f"leak at flange {rng.integers(999)}, seal changed" for _ in stops],
            "person": rng.choice(["AB", "JK", "MS", "TR", "VO"], len(stops)),
            "priority": rng.integers(1, 4, len(stops)),
        }
        return {self.name[role]: cells for role, cells in offered.items() if rng.random() < 0.3}

    def number(self, value):
        return f"{value:.2f}".replace(".", "," if self.decimal_comma else ".")
