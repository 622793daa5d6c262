"""The German, French and Spanish for the words that the reader looks for in names and values.

Words are in lower case and without accents.
"""

_TRANSLATIONS = {
    # Dates
    "date": "datum fecha",
    "timestamp": "zeitstempel zeitpunkt horodatage",
    "created": "erstellt erstellung angelegt cree creee creado creada creacion",
    "opened": "eroffnet geoffnet ouverture ouvert apertura abierto abierta",
    "reported": "gemeldet signale",
    "start": "beginn anfang debut inicio",
    "end": "ende fin",
    "closed": "geschlossen abgeschlossen cloture ferme fermeture cierre cerrado cerrada",
    "resolved": "gelost behoben erledigt resolu resuelto resuelta resolucion",
    "updated": "aktualisiert geandert modifie actualizado actualizacion",
    # Failures
    "failure": "ausfall storung panne defaillance echec fallo falla averia",
    "failures": "ausfalle storungen pannes defaillances echecs fallos fallas averias",
    "failed": "ausgefallen fehlgeschlagen defaillant echoue fallido fallado",
    "error": "fehler erreur",
    "errors": "erreurs errores",
    "incident": "vorfall incidencia incidente",
    "incidents": "vorfalle incidencias incidentes",
    "critical": "kritisch critique critico",
    "count": "anzahl cantidad",
    # Other rows
    "information": "informationen informacion",
    "warning": "warnung avertissement advertencia",
    "maintenance": "wartung entretien mantenimiento",
    "planned": "geplant geplante planifie planifiee programado programada",
    "unplanned": "ungeplant ungeplante",
    "preventive": "preventif preventivo",
    "corrective": "correctif curatif correctivo",
    "inspection": "inspektion inspeccion",
    "success": "erfolg erfolgreich succes reussi exito",
    "request": "anfrage demande solicitud peticion",
    "censored": "zensiert censure censurado",
    "yes": "ja oui si",
    "no": "nein kein keine aucun aucune",
    "not": "nicht pas",
    "without": "ohne sans sin",
    # Kinds of column
    "level": "ebene stufe niveau nivel",
    "type": "typ art tipo",
    "status": "zustand statut etat estado",
    "result": "ergebnis resultat resultado",
    "event": "ereignis evenement evento",
    "cause": "ursache causa",
    "priority": "prioritat priorite prioridad",
    "machine": "maschine anlage maquina",
    "device": "gerat appareil dispositivo",
}
ENGLISH = {word: english for english, foreign in _TRANSLATIONS.items() for word in foreign.split()}
